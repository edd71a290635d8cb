import re

import pytest

from fcast.cli.entry import SUBCOMMANDS


@pytest.mark.parametrize("name", SUBCOMMANDS)
def test_a_command_explains_its_arguments_and_shows_an_example(command, name):
    usage, _, explained = command(name, "--help").output.partition("\n\n")
    assert usage.startswith(f"Usage: fcast {name} ")
    assert re.search(rf"Example:\s+fcast {name} ", explained)
    arguments = re.findall(r"(?<![=\w\[])\[?([A-Z]{4,}|[a-z_]+(?==))", usage)
    assert arguments and [each for each in arguments if f"\n  {each}" not in explained] == []


def test_the_main_help_names_every_command_and_shows_an_example(command):
    text = command("--help").output
    assert [name for name in SUBCOMMANDS if f"fcast {name} " not in text] == []
    assert "Example: fcast " in text and "horizon=N" in text
