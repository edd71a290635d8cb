"""From data as a Python program gives it to the ``data`` section of a config."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from fcast.settings.config import Config, choices, data_config

Data: TypeAlias = str | Path | Sequence[str | Path] | pd.DataFrame | pd.Series


def config_of(data: Data, options: Mapping[str, Any]) -> Config:
    if is_named(data):
        return data_config(str(data), options)
    return data_config("file", {"path": as_path(data), **options})


def is_named(data: Data) -> bool:
    return isinstance(data, str) and data in choices("data")


def as_path(data: Data) -> str | list[str] | pd.DataFrame:
    """As ``data.path`` takes it."""
    if isinstance(data, list | tuple):
        return [str(path) for path in data]
    if isinstance(data, pd.Series):
        is_word = isinstance(data.name, str) and not data.name.isdigit()
        return data.to_frame(data.name if is_word else "settle")
    return data if isinstance(data, pd.DataFrame) else str(data)
