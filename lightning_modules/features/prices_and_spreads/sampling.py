"""Training examples of prices and spreads, drawn at random."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fcast.data.curves import WEEKDAYS_A_YEAR, Curves
from lightning_modules.features.examples import Examples, joined
from lightning_modules.features.prices_and_spreads.history import History
from lightning_modules.features.prices_and_spreads.inputs import Targets
from lightning_modules.features.prices_and_spreads.prices import CurvePrices, Prices, SeriesPrices

LONGEST_HORIZON = 2 * WEEKDAYS_A_YEAR + 10
LEAST_HISTORY = 40  # weekdays
_SERIES = np.array([30.0, 60, 120, 240])
_YOUNG_YEARS = 2
_LARGEST_TARGET = 20  # in scales; more comes from a stale or mistyped quote


def poorer_views(curves: Curves, generator: np.random.Generator) -> list[tuple[Prices, float]]:
    """A market as it is, and as short, sparse or bare files show it, each with its share."""
    days = np.arange(len(curves.dates))
    young = _YOUNG_YEARS * WEEKDAYS_A_YEAR
    starts = generator.integers(0, max(len(days) - young, 1), 1 + len(days) // (3 * young))
    bare = curves.at(curves.dates[:, None], _SERIES)
    return [
        (CurvePrices(curves), 0.72),
        *((CurvePrices(_on(curves, days[s : s + young])), 0.12 / len(starts)) for s in starts),
        (CurvePrices(_on(curves, days[::5])), 0.03),
        (CurvePrices(_on(curves, days[::21])), 0.04),
        (SeriesPrices(curves.dates, bare, True), 0.04),
        (SeriesPrices(curves.dates[::21], bare[::21], True), 0.02),
        (SeriesPrices(curves.dates, bare[:, :1], False), 0.03),
    ]


def draw_examples(
    history: History,
    days: range,
    count: int,
    generator: np.random.Generator,
    batch_of: Callable[[Targets], dict[str, np.ndarray]],
) -> Examples:
    """Up to ``count``, half of them spreads, with origins and outcomes among ``days``."""
    prices, parts = history.prices, []
    has_spreads = len(prices.nodes) > 1
    for is_spread in (False, True)[: 1 + has_spreads]:
        day = generator.integers(days.start, days.stop, count // (1 + has_spreads))
        # Most horizons are a few months, and a tenth are a few days.
        ahead = np.exp(generator.normal(np.log(60), 1.0, len(day)))
        ahead = np.where(
            generator.random(len(day)) < 0.1, generator.integers(1, 8, len(day)), ahead
        )
        later = np.searchsorted(prices.clock, prices.clock[day] + np.ceil(ahead))
        day, later = day[later < days.stop], later[later < days.stop]
        weekdays = prices.clock[later] - prices.clock[day]
        is_settled = prices.clock[day] - prices.clock[0] >= LEAST_HISTORY
        usable = is_settled & (weekdays <= LONGEST_HORIZON)
        day, later, weekdays = day[usable], later[usable], weekdays[usable]
        targets = Targets(history, day, weekdays, *_places(prices, later, is_spread, generator))
        moves = (targets.price_on(later) - targets.anchor) / targets.scale
        moves = moves.clip(-_LARGEST_TARGET, _LARGEST_TARGET)
        batch = batch_of(targets) | {"targets": moves[:, None]}
        arrays = {name: array.astype(np.float32) for name, array in batch.items()}
        parts.append(Examples(arrays, prices.dates[day], prices.dates[later]))
    return joined(parts)


def _places(
    prices: Prices, later: np.ndarray, is_spread: bool, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray | None]:
    """The powers put more examples near the front, where most trading is."""
    one, other = generator.random((2, len(later)))
    if not isinstance(prices, CurvePrices):
        count = len(prices.nodes)
        near = np.floor(one * (count - is_spread))
        return near, near + 1 + np.floor(other * (count - 1 - near)) if is_spread else None
    reach = np.minimum(prices.farthest[later] + 20, prices.nodes[-1])
    if not is_spread:
        return 1 + one**1.3 * reach, None
    near = 5 + one**2.5 * 0.8 * reach
    return near, near + 15 + other**0.7 * np.clip(reach - near - 15, 0, 1.3 * WEEKDAYS_A_YEAR)


def _on(curves: Curves, days: np.ndarray) -> Curves:
    counts = np.diff(curves.bounds)
    kept = np.repeat(np.isin(np.arange(len(counts)), days), counts)
    return replace(
        curves,
        dates=curves.dates[days],
        bounds=np.r_[0, counts[days].cumsum()],
        maturities=curves.maturities[kept],
        prices=curves.prices[kept],
    )
