"""``data.covariates`` as a list of entries, each a source with its own settings."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from fcast.errors import ConfigError

STOCKS = "stocks"
_OF_THE_FILE = (
    *("sheet", "header_row", "encoding", "delimiter", "decimal", "missing", "day_first"),
    *("date_format", "timezone", "duplicates"),
)
KEYS = ("path", "lag", "released", "columns", "where", "name", "date", "dated", *_OF_THE_FILE)

Entry = dict[str, Any]


def entries_of(given: Any) -> list[Entry]:
    if given is None:
        return []
    return [_entry(each) for each in (given if isinstance(given, list | tuple) else [given])]


def _entry(given: Any) -> Entry:
    entry = dict(given) if isinstance(given, Mapping) else {"path": given}
    if unknown := [key for key in entry if key not in KEYS]:
        raise ConfigError(
            f"Unknown setting {unknown[0]} in data.covariates. Choose from: {', '.join(KEYS)}."
        )
    if not isinstance(entry.get("path"), str | Path | list | pd.DataFrame | pd.Series):
        raise ConfigError(
            f"Each of data.covariates must be a path, a DataFrame, {STOCKS}, or settings such as "
            f"{{path:rigs.csv,lag:5d}}, not {given!r}."
        )
    return {key: value for key, value in entry.items() if value is not None}


def read_options(entry: Entry) -> dict[str, Any]:
    """The entry's settings as the readers take them. Those of the price file do not apply."""
    return {key: entry.get(key) for key in _OF_THE_FILE} | {"columns": {"date": entry.get("date")}}


def reworded(problem: str) -> str:
    """A reader's complaint, whose advice names the keys of the price file and not an entry's."""
    keys = "|".join(KEYS)
    problem = re.sub(rf"\bdata\.({keys})=(\w+)", r"{path:FILE,\1:\2}", problem)
    problem = re.sub(rf"\bdata\.({keys})\b", r"the entry's \1", problem)
    return "data.covariates: " + problem.replace("reference/oil-market.md", "guide/covariates.md")


def is_in_memory(entry: Entry) -> bool:
    return isinstance(entry["path"], pd.DataFrame | pd.Series)
