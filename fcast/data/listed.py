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
    inferred, shape_shift
        Whether its price is inferred from a quarter or a year, and how far splits of those have
        moved it so far. Changes of ``settle - shape_shift`` are the market's moves.
    """

    days: np.ndarray
    names: np.ndarray
    deliveries: np.ndarray
    last_trades: np.ndarray
    numbers: np.ndarray
    settle: np.ndarray
    lowest: np.ndarray
    expiries: np.ndarray
    inferred: np.ndarray
    shape_shift: np.ndarray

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

        if quotes.strips is None:
            table = table.assign(inferred=False, shape_shift=0.0)
        return cls(
            days,
            contracts["contract"].to_numpy(object),
            contracts["delivery"].to_numpy().astype("datetime64[M]"),
            as_days(contracts["expiry"]),
            laid_out(number, -1),
            laid_out(table["settle"].to_numpy(float), np.nan),
            laid_out(table["settle"].groupby(number).cummin().to_numpy(float), np.nan),
            laid_out(as_days(table["expiry"]), days[:, None] - 1),
            laid_out(table["inferred"].to_numpy(bool), False),
            laid_out(table["shape_shift"].to_numpy(float), 0.0),
        )

    def at(self, rows: np.ndarray) -> Self:
        by_date = ("days", "numbers", "settle", "lowest", "expiries", "inferred", "shape_shift")
        return replace(self, **{name: getattr(self, name)[rows] for name in by_date})

    @property
    def maturities(self) -> np.ndarray:
        """Weekdays to expiry; NaN in an empty slot."""
        weekdays = maturity_in_weekdays(self.days[:, None], self.expiries)
        return np.where(self.numbers < 0, np.nan, weekdays)

    @cached_property
    def by_contract(self) -> np.ndarray:
        """Date × contract: the prices, NaN where a contract is not quoted."""
        return self._by_contract(self.settle)

    @cached_property
    def market_prices(self) -> np.ndarray:
        """As ``by_contract``, less the jumps at splits of strips. Take changes from these."""
        if not self.shape_shift.any():
            return self.by_contract
        return self._by_contract(self.settle - self.shape_shift)

    def _by_contract(self, by_slot: np.ndarray) -> np.ndarray:
        prices = np.full((len(self.days), len(self.names) + 1), np.nan)  # the last for empty slots
        prices[np.arange(len(self.days))[:, None], self.numbers] = by_slot
        return prices[:, :-1]

    def prices_of(self, numbers: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """These contracts' prices on these rows, broadcast together; NaN for an empty slot."""
        return np.where(numbers < 0, np.nan, self.by_contract[rows, numbers])

    def quoted_only(self) -> Self:
        """Without the prices of inferred months, which nobody could have traded at."""
        return replace(self, settle=np.where(self.inferred, np.nan, self.settle))

    def later_prices(self, rows: np.ndarray, ahead: int) -> np.ndarray:
        """Row × slot: the same contracts' prices so many rows later; NaN where there is none."""
        return self.prices_of(self.numbers[rows], rows[:, None] + ahead)
