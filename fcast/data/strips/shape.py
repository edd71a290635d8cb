"""The shape of a monthly curve between its quotes.

A curve is its level times a seasonal pattern, plus a rest that is a Gaussian process over delivery
months. The pattern is fitted by generalised least squares to all quotes so far, the recent ones
counting most. The rest is its mean given the day's quotes, so every quote is given back exactly.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from fcast.data.strips.listing import Listing

# Standard deviations, as shares of the price level. Like the times below, they were chosen by
# hiding German baseload quotes from before 2010 (scripts/hidden_quotes.py).
BEND = 0.0005  # of the curve's slope, from one month to the next
STEP = 0.01  # of its level, from one month to the next
OWN_NOISE = 0.03  # of one month against its neighbours
SEASON_OF_THE_DAY = 0.04  # of a day's seasonal pattern against the usual one
NEWS = 0.05  # of the nearest months, which weather and outages move
SEASON = 0.15  # of the usual pattern, before any quote is seen
NEWS_MONTHS = 6  # over which news fades along the curve
HALF_LIFE_DAYS = 730  # of a day's weight in the usual pattern


@dataclass(frozen=True)
class Interpolation:
    """From the prices of a listing's products to those of its months."""

    listing: Listing
    is_seasonal: bool

    @cached_property
    def averages(self) -> np.ndarray:
        return self.listing.averages[self.listing.independent]

    @cached_property
    def precision(self) -> np.ndarray:
        """The inverse covariance of the independent products' prices."""
        return np.linalg.inv(self.averages @ self._with_months)

    def through(self, prices: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """The likeliest curves near ``guess`` (day × month) that give back day × product prices."""
        misses = prices[..., self.listing.independent] - guess @ self.averages.T
        # A miss that all products share moves all months alike, so flat quotes give a flat curve.
        shares = self.precision.sum(1, keepdims=True) / self.precision.sum()
        shared = misses @ shares
        return guess + shared + (misses - shared) @ self.precision @ self._with_months.T

    @cached_property
    def _with_months(self) -> np.ndarray:
        return _covariance(len(self.listing.months), self.is_seasonal) @ self.averages.T


class SeasonalPattern:
    """Learns each calendar month's premium from one day's quotes after another."""

    def __init__(self) -> None:
        self._information = np.zeros((12, 13))  # X'X, and X'y as a last column
        self._last_day: np.datetime64 | None = None
        prior = SEASON**2 * _yearly(12) + OWN_NOISE**2 * np.eye(12)
        self._prior_precision = np.linalg.inv(prior)

    def premiums(
        self, fill: Interpolation, days: np.ndarray, prices: np.ndarray, levels: np.ndarray
    ) -> np.ndarray:
        """Day × month, in the price's unit. Each day's rest on the quotes up to that day."""
        calendar_months = np.eye(12)[fill.listing.months % 12]
        scale = levels.mean(1)[:, None, None]
        regressors = (fill.averages * levels[:, None, :]) @ calendar_months / scale
        quotes = prices[:, fill.listing.independent, None] / scale
        weighted = regressors.transpose(0, 2, 1) @ fill.precision
        information = weighted @ np.concatenate([regressors, quotes], axis=2)
        elapsed = np.diff(days, prepend=self._last_day or days[0]).astype(float)
        for day, kept in enumerate(0.5 ** (elapsed / HALF_LIFE_DAYS)):
            information[day] += kept * self._information
            self._information = information[day]
        self._last_day = days[-1]
        fitted = np.linalg.solve(
            information[..., :-1] + self._prior_precision, information[..., -1:]
        )
        return levels * (fitted[..., 0] @ calendar_months.T)


def price_levels(curves: np.ndarray) -> np.ndarray:
    """Day × month: the mean size of the price over the year around each month. Never zero."""
    count = curves.shape[1]
    window = min(12, count)
    sums = np.cumsum(np.pad(np.abs(curves), ((0, 0), (1, 0))), axis=1)
    starts = np.clip(np.arange(count) - window // 2, 0, count - window)
    return np.maximum((sums[:, starts + window] - sums[:, starts]) / window, 1e-9)


@cache
def _covariance(count: int, is_seasonal: bool) -> np.ndarray:
    """Of the rest. Without seasons it gives a spline in tension."""
    months = np.arange(count)
    nearer, farther = np.minimum.outer(months, months), np.maximum.outer(months, months)
    any_level, first_slope = 1.0, 12 * nearer * farther  # as uncertain as a year of bends
    later_slopes = nearer**2 * (3 * farther - nearer) / 6
    smooth = any_level + BEND**2 * (first_slope + later_slopes) + STEP**2 * nearer
    if not is_seasonal:
        return smooth
    news = NEWS**2 * np.exp(-2 * farther / NEWS_MONTHS)
    return smooth + news + SEASON_OF_THE_DAY**2 * _yearly(count) + OWN_NOISE**2 * np.eye(count)


def _yearly(count: int) -> np.ndarray:
    """The correlation between months of a smooth pattern that repeats each year."""
    apart = np.subtract.outer(np.arange(count), np.arange(count))
    return np.exp(-2 * np.sin(np.pi * apart / 12) ** 2)
