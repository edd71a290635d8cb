"""A subcommand's arguments: paths first, then ``key=value``."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fcast.cli.typed_text import as_typed, is_plain_text
from fcast.errors import ConfigError
from fcast.settings.config import Config, overridden

OUTPUT = {"out": None, "overwrite": False}


def parse(
    manual: str,
    arguments: list[str],
    defaults: Mapping[str, Any],
    least: int,
    most: int | None = None,
) -> tuple[list[str], Config, Config]:
    """The paths, the command's own settings, and its ``data.*`` settings.

    ``manual`` is what ``--help`` prints. Its first paragraph is the command's usage.
    """
    if {"-h", "--help"} & set(arguments):
        print(f"Usage: {manual}")
        raise SystemExit(0)
    usage = manual.partition("\n\n")[0]
    command = usage.split()[1]
    paths = [argument for argument in arguments if _is_path(argument)]
    if len(paths) < least or len(paths) > (len(paths) if most is None else most):
        raise ConfigError(f"Usage: {usage}\nSee fcast {command} --help.")
    settings: Config = {}
    data: Config = {}
    for argument in (each for each in arguments if each not in paths):
        *sections, key = argument.lstrip("+").partition("=")[0].split(".")
        takes_data = sections[:1] == ["data"] and "data" in defaults
        section = data if takes_data else settings
        for name in sections[takes_data:]:
            section = section.setdefault(name, {})
        section[key] = _value(command, argument)
    return paths, overridden(defaults, settings, command), data


def out_folder(settings: Mapping[str, Any]) -> Path | None:
    return None if settings["out"] in (None, "") else Path(str(settings["out"])).expanduser()


def _is_path(argument: str) -> bool:
    """A name such as ``CL=F.csv`` is a path, even if it is missing: keys are in lower case."""
    is_setting = re.match(r"\+*[a-z_][\w.]*=", argument)
    return not is_setting or os.path.exists(argument)  # noqa: PTH110 (never raises)


def _value(command: str, argument: str) -> Any:
    key, _, text = argument.partition("=")
    if is_plain_text(text):  # which spares most commands the import of Hydra
        return text
    if re.fullmatch(r"0|[1-9][0-9]*", text) and as_typed(argument) == argument:
        return int(text)
    if text.lower() in ("true", "false") and as_typed(argument) == argument:
        return text.lower() == "true"
    from hydra.core.override_parser.overrides_parser import OverridesParser

    from fcast.cli.hydra_config import one_line_errors

    with one_line_errors():
        (override,) = OverridesParser.create().parse_overrides([as_typed(argument)])
    if override.is_sweep_override():
        raise ConfigError(f"fcast {command} takes one value of {key}; write a list as [a,b].")
    return override.value()
