"""Quotes laid out by contract: those that are listed on each date, and each one's own prices."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from fcast.data.calendars import as_days, maturity_in_weekdays
from fcast.data.quotes import Quotes


@dataclass(frozen=True)
class Listed:
    """Date × slot arrays, nearest contract first. A date with fewer contracts has empty slots.

    Attributes
    ----------
    names, deliveries, last_trades
        One entry for each contract, in order of expiry.
    numbers
        Each contract's position in ``names`` and ``deliveries``, or -1 in an empty slot.
    settle, lowest
        Its price, and its lowest on these dates so far; NaN in an empty slot.
    expiries
        Its last trade date; the day before the date itself in an empty slot.
    """

    days: np.ndarray
    names: np.ndarray
    deliveries: np.ndarray
    last_trades: np.ndarray
    numbers: np.ndarray
    settle: np.ndarray
    lowest: np.ndarray
    expiries: np.ndarray

    @classmethod
    def daily(cls, quotes: Quotes, last: np.datetime64 | None = None) -> Self:
        """On every quoted date, up to ``last``."""
        days = np.unique(as_days(quotes.table["date"]))
        return cls.of(quotes, days if last is None else days[days <= last])

    @classmethod
    def of(cls, quotes: Quotes, days: np.ndarray) -> Self:
        """From cleaned quotes of kind ``contract``."""
        table = quotes.table[np.isin(as_days(quotes.table["date"]), days)]
        table = table.drop_duplicates(["date", "contract"], keep="last")
        contracts = table.drop_duplicates("contract", keep="last")
        contracts = contracts.sort_values(["expiry", "delivery"])
        number = pd.Index(contracts["contract"]).get_indexer(table["contract"])
        row = np.searchsorted(days, as_days(table["date"]))
        slot = np.arange(len(row)) - np.searchsorted(row, row)

        def laid_out(values: np.ndarray, empty: float | np.ndarray) -> np.ndarray:
            array = np.full((len(days), slot.max() + 1), empty, values.dtype)
            array[row, slot] = values
            return array

        return cls(
            days,
            contracts["contract"].to_numpy(object),
            contracts["delivery"].to_numpy().astype("datetime64[M]"),
            as_days(contracts["expiry"]),
            laid_out(number, -1),
            laid_out(table["settle"].to_numpy(float), np.nan),
            laid_out(table["settle"].groupby(number).cummin().to_numpy(float), np.nan),
            laid_out(as_days(table["expiry"]), days[:, None] - 1),
        )

    def at(self, rows: np.ndarray) -> Self:
        by_date = ("days", "numbers", "settle", "lowest", "expiries")
        return replace(self, **{name: getattr(self, name)[rows] for name in by_date})

    @property
    def maturities(self) -> np.ndarray:
        """Weekdays to expiry; NaN in an empty slot."""
        weekdays = maturity_in_weekdays(self.days[:, None], self.expiries)
        return np.where(self.numbers < 0, np.nan, weekdays)

    @cached_property
    def by_contract(self) -> np.ndarray:
        """Date × contract: the prices, NaN where a contract is not quoted."""
        prices = np.full((len(self.days), len(self.names) + 1), np.nan)  # the last for empty slots
        prices[np.arange(len(self.days))[:, None], self.numbers] = self.settle
        return prices[:, :-1]

    def prices_of(self, numbers: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """These contracts' prices on these rows, broadcast together; NaN for an empty slot."""
        return np.where(numbers < 0, np.nan, self.by_contract[rows, numbers])

    def later_prices(self, rows: np.ndarray, ahead: int) -> np.ndarray:
        """Row × slot: the same contracts' prices so many rows later; NaN where there is none."""
        return self.prices_of(self.numbers[rows], rows[:, None] + ahead)
