"""The least forecast move that is worth a position."""

import numpy as np
from numpy.typing import ArrayLike

# Decimal ticks, and the fractions of a point in which grains and bonds trade.
_TICKS = sorted(
    {digits * 10.0**power for digits in (1, 2, 2.5, 5) for power in range(-7, 3)}
    | {1 / 2**power for power in range(3, 9)},
    reverse=True,
)
_LEAST_PRICES = 20  # fewer may all be round by chance
_ON_THE_GRID = 0.95  # the share of prices that must be; the rest may be misprints
_SLACK = 0.02  # of a tick, for prices that were once stored in single precision


def tick_of(prices: ArrayLike) -> float:
    """The largest step of which the prices, or their changes, are multiples; 0 if there is none.

    It is read from the prices, so it is in their unit, and is known for any market.
    """
    distinct = np.unique(np.asarray(prices, float))
    distinct = distinct[np.isfinite(distinct)]
    for tick in _TICKS:
        steps = distinct / tick
        on_the_grid = np.abs(steps - steps.round()) < _SLACK
        if len(np.unique(steps.round())) >= _LEAST_PRICES and on_the_grid.mean() >= _ON_THE_GRID:
            return tick
    return 0.0


def worth_trading(predicted: ArrayLike, tick: float, cost_in_price: ArrayLike) -> np.ndarray:
    """The predicted moves, with zero for each that is not over both a tick and the cost."""
    predicted = np.asarray(predicted, float)
    return np.where(np.abs(predicted) <= np.fmax(tick, cost_in_price), 0, predicted)
