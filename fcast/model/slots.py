"""The contracts that can be held from an origin on, and their own recent price changes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fcast.data.listed import Listed


@dataclass(frozen=True, eq=False)
class Slots:
    """At these ``rows`` of ``listed``, the contracts that have a price and trade after that day.

    Arrays are origin × slot, nearest contract first, with padding at the end.
    """

    listed: Listed
    rows: np.ndarray

    @property
    def origins(self) -> np.ndarray:
        return self.listed.days[self.rows]

    @cached_property
    def numbers(self) -> np.ndarray:
        """Positions in ``listed.names``; -1 in padding."""
        trades_on = self.listed.expiries[self.rows] > self.origins[:, None]
        order = np.argsort(~trades_on, axis=1, kind="stable")[:, : trades_on.sum(1).max()]
        return np.take_along_axis(np.where(trades_on, self.listed.numbers[self.rows], -1), order, 1)

    @cached_property
    def names(self) -> np.ndarray:
        """Empty in padding. Match by these, as listings on other dates number contracts anew."""
        return np.where(self.numbers < 0, "", self.listed.names[self.numbers])

    @cached_property
    def settle(self) -> np.ndarray:
        """Zero in padding."""
        return np.nan_to_num(self.listed.prices_of(self.numbers, self.rows[:, None]))

    @cached_property
    def lowest(self) -> np.ndarray:
        """Each contract's lowest price so far; zero in padding."""
        is_same = self.numbers[..., None] == self.listed.numbers[self.rows, None]
        return np.nansum(is_same * self.listed.lowest[self.rows, None], -1)

    @cached_property
    def expiries(self) -> np.ndarray:
        """The origin itself in padding."""
        last_trades = self.listed.last_trades[self.numbers]
        return np.where(self.numbers < 0, self.origins[:, None], last_trades)

    def past_days(self, count: int, days: np.ndarray | None = None) -> np.ndarray:
        """Origin × day: the last so many of the quoted ``days`` up to each origin, oldest first.

        Where there are too few, the first is repeated.
        """
        days = self.listed.days if days is None else days
        last = np.searchsorted(days, self.origins, "right") - 1
        return days[np.maximum(last[:, None] + np.arange(1 - count, 1), 0)]

    def changes(self, days: np.ndarray, lag: int = 1) -> np.ndarray:
        """Origin × day × slot: changes over ``lag`` of these days, scaled to one weekday.

        They leave out the jumps at which a strip splits into months, and are NaN where a contract
        was not quoted at both ends.
        """
        rows = np.searchsorted(self.listed.days, days)
        prices = self.listed.market_prices[rows[..., None], self.numbers[:, None]]
        prices[np.broadcast_to(self.numbers[:, None] < 0, prices.shape)] = np.nan
        starts, ends = days[:, :-lag], days[:, lag:]
        weekdays = np.where(ends > starts, np.busday_count(starts, ends).clip(1), np.nan)
        return (prices[:, lag:] - prices[:, :-lag]) / np.sqrt(weekdays)[..., None]
