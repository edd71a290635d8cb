"""The page of commands and settings leaves none out."""

import pytest
import yaml

from fcast.cli.entry import SUBCOMMANDS
from tests.conftest import ROOT


def text(path):
    return (ROOT / path).read_text(encoding="utf-8")


def keys():
    config = yaml.safe_load(text("conf/config.yaml"))
    config["backtest"] = yaml.safe_load(text("conf/backtest/default.yaml"))
    del config["defaults"], config["hydra"]
    for key, value in config.items():
        if isinstance(value, dict) and value:
            yield from (f"{key}.{inner}" for inner in value)
        else:
            yield key


@pytest.fixture(scope="module")
def page():
    return text("docs/reference/configuration.md")


def test_every_command_is_listed(page):
    assert [name for name in SUBCOMMANDS if f"| `fcast {name} " not in page] == []


def test_every_key_is_listed(page):
    assert {"horizon", "models", "data.root", "backtest.refit"} <= set(keys())
    assert [key for key in keys() if f"`{key}`" not in page] == []


def test_every_model_is_listed():
    page = text("docs/reference/models.md")
    names = [file.stem for file in (ROOT / "conf" / "model").glob("*.yaml")]
    assert names
    assert [name for name in names if f"`{name}`" not in page] == []
