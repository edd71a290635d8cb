"""A panel as a network sees it: a few components on every quoted day, free of units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fcast.data.calendars import as_days
from fcast.data.curves import Curves
from fcast.data.ewma import NORMAL_DEVIATION, ewma_volatility
from fcast.data.panel import Panel
from fcast.model.anchor import has_curve
from fcast.model.windows import Windows

NODES = np.array([30.0, 120, 360])  # maturities, in weekdays
_FROM_NODES = np.array([[0.0, 1, 0], [1, -1, 0], [0, -1, 1]]).T  # the level and two spreads
_TO_NODES = np.linalg.inv(_FROM_NODES)
_FAST, _SLOW = 30, 360  # half-lives, in quoted days: monthly quotes need a longer memory
_LEAST_SPREAD = 0.01  # of the level's volatility, for curves that move in parallel


@dataclass(frozen=True)
class ComponentHistory:
    """With a curve the components are its level and two spreads, and else the series themselves.

    A ``day`` is a position in ``dates``. All but ``surprise`` use nothing from after that day.
    """

    panel: Panel

    @cached_property
    def curves(self) -> Curves | None:
        return self.panel.curves if has_curve(self.panel) else None

    @cached_property
    def dates(self) -> np.ndarray:
        panel = self.panel
        return panel.days if panel.daily is None else as_days(panel.daily.index)

    @cached_property
    def period_ends(self) -> np.ndarray:
        """The day of each of the panel's rows."""
        return np.searchsorted(self.dates, self.panel.days)

    @property
    def names(self) -> list[str]:
        if self.curves is not None:
            return ["level", "near spread", "far spread"]
        return [f"series {i + 1}" for i in range(len(self.panel.series))]

    @cached_property
    def prices(self) -> pd.DataFrame:
        """By date: the curve at ``NODES``, or else the series."""
        panel, index = self.panel, pd.DatetimeIndex(self.dates, name="date")
        if self.curves is not None:
            names = [f"{node:.0f}" for node in NODES]
            return pd.DataFrame(self.curves.at(self.dates[:, None], NODES), index, names)
        values = panel.latest(np.arange(len(panel))) if panel.daily is None else panel.daily.values
        return pd.DataFrame(values, index, panel.series)

    @cached_property
    def values(self) -> np.ndarray:
        """Day × component."""
        prices = self.prices.to_numpy(float)
        return prices if self.curves is None else prices @ _FROM_NODES

    def shifted(self, days: np.ndarray, periods: np.ndarray | int) -> np.ndarray:
        """The day that is as far from the end of its period, so many periods later or earlier."""
        ends = self.period_ends
        row = np.searchsorted(ends, days)
        other = np.maximum(row + periods, 0)
        return np.maximum(ends[other] - (ends[row] - days), np.r_[-1, ends][other] + 1)

    def surprise(self, days: np.ndarray, later: np.ndarray) -> np.ndarray:
        """Day × component: by how much the anchor was wrong, for each root of a weekday."""
        weekdays = np.maximum(np.busday_count(self.dates[days], self.dates[later]), 1)[:, None]
        anchor = self.values[days]
        if self.curves is not None:
            anchor = self.curves.at(self.dates[days, None], NODES + weekdays) @ _FROM_NODES
        return (self.values[later] - anchor) / np.sqrt(weekdays)

    @cached_property
    def fast_and_slow(self) -> list[np.ndarray]:
        """Two volatilities of the surprises, each day × component."""
        days = np.arange(len(self.dates))
        surprises = self.surprise(np.maximum(days - 1, 0), days)
        surprises[0] = np.nan
        fast, slow = (ewma_volatility(surprises, days, life) for life in (_FAST, _SLOW))
        least = NORMAL_DEVIATION * (1e-9 * np.abs(self.values) + 1e-100)
        if self.curves is not None:
            least = np.fmax(least[:, :1], _LEAST_SPREAD * slow[:, :1])
        return [np.fmax(fast, least), np.fmax(slow, least)]

    @cached_property
    def volatility(self) -> np.ndarray:
        """Day × component, in price units for each root of a weekday."""
        return np.mean(self.fast_and_slow, 0)

    def in_prices(self, outputs: np.ndarray, windows: Windows) -> np.ndarray:
        """From scale-free window × horizon × component to the same for the panel's series."""
        weekdays = np.maximum(windows.weekdays_ahead(), 1)[..., None]
        moves = outputs * self.volatility[self.period_ends[windows.ends], None] * np.sqrt(weekdays)
        if self.curves is None:
            return moves
        maturities = windows.maturities_ahead() - weekdays
        shares = np.stack([np.interp(maturities, NODES, node) for node in np.eye(len(NODES))], -1)
        return (shares * (moves @ _TO_NODES)[:, :, None]).sum(-1)
