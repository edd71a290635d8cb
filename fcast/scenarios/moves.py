"""A market's prices by date and contract, as paths and books read them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fcast.data.listed import Listed
from fcast.data.panel import Panel
from fcast.errors import DataError


@dataclass(frozen=True, eq=False)
class Moves:
    """``listed`` has every quoted date of the panel. Contracts are in order of expiry."""

    panel: Panel
    listed: Listed

    @classmethod
    def of(cls, panel: Panel) -> "Moves":
        if panel.quotes is None or panel.quotes.kind != "contract":
            raise DataError(
                f"Paths are made for contracts, and {panel.source} names none. Give prices by "
                "contract, or name the product of nearby series with data.root."
            )
        return cls(panel, Listed.daily(panel.quotes, panel.days[-1]))

    @property
    def days(self) -> np.ndarray:
        return self.listed.days

    @property
    def names(self) -> np.ndarray:
        return self.listed.names

    @property
    def deliveries(self) -> np.ndarray:
        return self.listed.deliveries

    @property
    def expiries(self) -> np.ndarray:
        return self.listed.last_trades

    @property
    def prices(self) -> np.ndarray:
        """Date × contract."""
        return self.listed.by_contract

    @cached_property
    def last_known(self) -> np.ndarray:
        """``prices``, with a contract's last one carried on."""
        return pd.DataFrame(self.prices).ffill().to_numpy()

    @cached_property
    def without_splits(self) -> "Moves":
        """With prices whose changes leave out the jumps at which a strip splits into months."""
        if not (shift := self.listed.shape_shift).any():
            return self
        listed = replace(self.listed, settle=self.listed.settle - shift, shape_shift=0 * shift)
        return replace(self, listed=listed)

    @property
    def is_daily(self) -> bool:
        """Whether most of the latest dates are a weekday apart."""
        latest = self.days[-21:]
        return len(latest) > 1 and bool(np.median(np.busday_count(latest[:-1], latest[1:])) <= 1)

    def row(self, day: np.datetime64) -> int:
        return int(self.days.searchsorted(day, "right")) - 1

    def quoted(self, day: np.datetime64) -> np.ndarray:
        """The positions of the contracts that have a price on this day and trade after it."""
        return np.flatnonzero(np.isfinite(self.prices[self.row(day)]) & (self.expiries > day))
