"""A market's daily prices, read alike whether or not its maturities are known.

A ``day`` is a position among the quoted dates. A ``place`` says which price: a maturity in weekdays
on a curve, and a column among plain series.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fcast.data.calendars import as_days
from fcast.data.curves import WEEKDAYS_A_YEAR, Curves
from fcast.data.panel import Panel
from fcast.model.anchor import has_curve
from fcast.model.windows import Windows

_CURVE_NODES = np.array([10.0, 30, 60, 105, 165, 240, 360, 540, 780])


def clock_of(dates: np.ndarray) -> np.ndarray:
    """Dates as a count of weekdays."""
    return np.busday_count(np.datetime64("1800-01-01"), dates)


class Prices:
    """``nodes`` are the places at which history is measured."""

    dates: np.ndarray
    nodes: np.ndarray
    has_level: bool  # whether a price's distance from zero means anything

    @cached_property
    def clock(self) -> np.ndarray:
        return clock_of(self.dates)

    def day_at(self, clock: np.ndarray) -> np.ndarray:
        """The last quoted day by then, or -1."""
        return np.searchsorted(self.clock, clock, "right") - 1

    def at(self, day: np.ndarray, place: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def anchor(self, day: np.ndarray, weekdays: np.ndarray, place: np.ndarray) -> np.ndarray:
        """The price at ``place`` after ``weekdays`` if no contract moves."""
        return self.at(day, place)

    def gains(self, before: np.ndarray, day: np.ndarray, place: np.ndarray) -> np.ndarray:
        """What the quoted contract nearest to ``place`` gained between two days."""
        return self.at(day, place) - self.at(before, place)

    def position(self, place: np.ndarray) -> np.ndarray:
        """A place on the axis that counts the nodes. It goes on past the last."""
        return place


@dataclass(frozen=True, eq=False)
class SeriesPrices(Prices):
    """``values`` is day × series."""

    dates: np.ndarray
    values: np.ndarray
    has_level: bool

    @cached_property
    def nodes(self) -> np.ndarray:  # type: ignore[override]
        return np.arange(self.values.shape[1], dtype=float)

    def at(self, day: np.ndarray, place: np.ndarray) -> np.ndarray:
        return self.values[day, place.astype(int)]


class CurvePrices(Prices):
    has_level = True
    nodes = _CURVE_NODES

    def __init__(self, curves: Curves) -> None:
        self.curves, self.dates = curves, curves.dates
        self.nearest, self.farthest = curves.nearest, curves.farthest

    def at(self, day: np.ndarray, place: np.ndarray) -> np.ndarray:
        return self.curves.at(self.dates[day], place)

    def anchor(self, day: np.ndarray, weekdays: np.ndarray, place: np.ndarray) -> np.ndarray:
        return self.curves.extended(self.dates[day], self.maturity_now(day, weekdays, place))

    def maturity_now(self, day: np.ndarray, weekdays: np.ndarray, place: np.ndarray) -> np.ndarray:
        """A curve is flat before its first contract, so no place is nearer than that survivor."""
        return np.maximum(place + weekdays, self.curves.first_beyond(day, weekdays))

    def gains(self, before: np.ndarray, day: np.ndarray, place: np.ndarray) -> np.ndarray:
        gap = self.clock[day] - self.clock[before]
        farthest = np.minimum(self.farthest[day], self.farthest[before] - gap)
        place = np.maximum(np.minimum(place, farthest), self.nearest[day])
        return self.at(day, place) - self.at(before, place + gap)

    def position(self, place: np.ndarray) -> np.ndarray:
        beyond = np.maximum(place - self.nodes[-1], 0) + np.minimum(place - self.nodes[0], 0) * 10
        return np.interp(place, self.nodes, np.arange(len(self.nodes))) + beyond / WEEKDAYS_A_YEAR


def prices_of(panel: Panel) -> Prices:
    """The whole curves where contracts can be followed, and else the series, daily if they are."""
    if panel.curves is not None and has_curve(panel):
        return CurvePrices(panel.curves)
    has_level = panel.view != "continuous"
    if panel.daily is None:
        return SeriesPrices(panel.days, panel.latest(np.arange(len(panel))), has_level)
    return SeriesPrices(as_days(panel.daily.index), panel.daily.to_numpy(float), has_level)


def places_of(windows: Windows) -> np.ndarray:
    """Window × horizon × series."""
    if has_curve(windows.panel):
        return windows.maturities_ahead() - windows.weekdays_ahead()[..., None]
    shape = (len(windows), len(windows.horizons), 1)
    return np.tile(np.arange(len(windows.panel.series), dtype=float), shape)
