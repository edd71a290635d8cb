"""Features from a user's function of daily prices, which is checked for look-ahead."""

from collections.abc import Callable
from functools import cached_property
from inspect import signature
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fcast.errors import ConfigError
from lightning_modules.features.components import LIMIT, Components, standard_columns

_CUTS = (0.31, 0.62, 0.93)  # shares of the history, at which the function is tried again


class OwnFeatures(Components):
    """The targets are those of ``Components``. docs/guide/own-network.md describes the function."""

    function: ClassVar[Callable[..., Any]]

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        days = len(self.history.dates)
        table = self._called(days)
        for share in _CUTS:
            self._check_causal(table, self._called(max(round(share * days), 1)))
        if len(large := table.columns[(table.abs() > LIMIT).mean() > 0.5]):
            raise ConfigError(
                f"{self._title} gives {large[0]!r} mostly beyond ±{LIMIT:g}, where features are "
                "cut off. Scale it to about ±1, as by dividing by a trailing standard deviation."
            )
        return {str(name): column.to_numpy() for name, column in table.items()}

    @property
    def _title(self) -> str:
        return f"model.features={getattr(type(self).function, '__name__', 'your function')}"

    def _called(self, days: int) -> pd.DataFrame:
        """On copies of the first so many days."""
        function, prices = type(self).function, self.history.prices.iloc[:days]
        more = {}
        if "standard" in signature(function).parameters:
            standard = pd.DataFrame(standard_columns(self.history), self.history.prices.index)
            more["standard"] = standard.iloc[:days].fillna(0).clip(-LIMIT, LIMIT)
        try:
            table = function(prices.copy(), **more)
        except Exception as error:
            raise ConfigError(f"{self._title} raised {type(error).__name__}: {error}") from error
        if isinstance(table, pd.Series):
            table = table.to_frame("feature" if table.name is None else table.name)
        if not (
            isinstance(table, pd.DataFrame)
            and table.index.isin(prices.index).all()
            and table.index.is_unique
            and table.columns.is_unique
            and len(table.columns)
            and all(map(pd.api.types.is_numeric_dtype, table.dtypes))
        ):
            raise ConfigError(
                f"{self._title} must return a DataFrame of numbers, indexed by the dates of the "
                "prices, with a column of its own name for each feature."
            )
        return table.astype(float).reindex(prices.index)

    def _check_causal(self, whole: pd.DataFrame, early: pd.DataFrame) -> None:
        later = whole.iloc[: len(early)]
        is_same = np.isclose(early.reindex(columns=whole.columns), later, 1e-6, 1e-9, True)
        if not is_same.all():
            row, column = np.argwhere(~is_same)[0]
            raise ConfigError(
                f"{self._title} looks ahead: {whole.columns[column]!r} on "
                f"{whole.index[row]:%Y-%m-%d} changes with the prices after "
                f"{early.index[-1]:%Y-%m-%d}. Use trailing windows, and no statistic of the whole."
            )


def feature_set_of(function: Callable[..., Any]) -> type[OwnFeatures]:
    return type("OwnFeatures", (OwnFeatures,), {"function": staticmethod(function)})
