"""What a view is given and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from fcast.data.quotes import Note

YEARS_BEFORE_BACKTEST, SHARE_BEFORE_BACKTEST = 8, 0.6
HINDSIGHT = "Chose {} with hindsight (data.{} fixes it); a file cut at these dates gets another"


@dataclass(frozen=True)
class PanelOptions:
    """The ``data.*`` keys that shape a panel. docs/reference/data.md describes them."""

    frequency: str = "monthly"
    view: str | None = None
    start: str | None = None
    end: str | None = None
    allow_gaps: bool = False
    spreads: Sequence[Sequence[int | str] | str] | None = None
    interpolation: str = "cubic"
    max_maturity: int | None = None
    maturities: Sequence[int] | None = None
    nearbys: int | None = None
    roll: str = "expiry"
    adjust: str = "difference"
    adjust_direction: str = "forward"
    channels: Sequence[str] | None = None


@dataclass(frozen=True)
class DailySeries:
    """A view's series on every usable date. The arrays and ``channels`` line up with ``frame``.

    ``flags`` maps a description to a boolean for each date; those that the panel keeps are noted.
    """

    frame: pd.DataFrame
    maturities: np.ndarray | None = None
    contracts: np.ndarray | None = None
    channels: pd.DataFrame | None = None
    notes: tuple[Note, ...] = ()
    flags: dict[str, np.ndarray] = field(default_factory=dict)
    adjustment: str = "none"


class SettlingRows(NamedTuple):
    by_years: int
    by_share: int


def settling_rows(days: np.ndarray) -> SettlingRows:
    """The default backtest starts from the earlier of these two rows."""
    month = days[0].astype("datetime64[M]") + 12 * YEARS_BEFORE_BACKTEST
    by_years = np.searchsorted(days, month.astype(days.dtype))
    return SettlingRows(int(by_years), int(SHARE_BEFORE_BACKTEST * len(days)))
