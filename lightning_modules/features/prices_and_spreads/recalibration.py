"""Widening or narrowing the network's ranges by how they have held on this market."""

import numpy as np

from fcast.data.ewma import ewma_weights

NEW_DATA_STRETCH = 1.05  # ranges fitted to the training years are a little narrow for later ones
PRIOR_MONTHS = 20
HALF_LIFE = 5 * 365  # days
_TAILS = (0.05, 0.1, 0.25)
_SENSITIVITY = 0.36  # the fall in the share of misses, for each unit of the width's logarithm


def stretched(
    quantiles: np.ndarray, levels: tuple[float, ...], stretch: np.ndarray, floor: np.ndarray
) -> np.ndarray:
    """Away from the median. Where zero is a ``floor``, falls are stretched in logarithms."""
    median, stretch = quantiles[..., [levels.index(0.5)]], stretch[..., None]
    with np.errstate(divide="ignore", invalid="ignore"):
        in_logs = median * (quantiles / median) ** stretch
    falls = floor[..., None] & (quantiles < median) & (quantiles > 0)
    return np.where(falls, in_logs, median + stretch * (quantiles - median))


def excess_misses(
    quantiles: np.ndarray, levels: tuple[float, ...], outcomes: np.ndarray
) -> np.ndarray:
    """How much more often than they should the 50%, 80% and 90% ranges missed."""
    excess = []
    for tail in _TAILS:
        lower, upper = quantiles[..., levels.index(tail)], quantiles[..., -1 - levels.index(tail)]
        excess.append(((outcomes < lower) | (outcomes > upper)) - 2 * tail)
    return np.where(np.isfinite(quantiles[..., 0] + outcomes), np.mean(excess, 0), np.nan)


def stretches(
    excess: np.ndarray, known_on: np.ndarray, days: np.ndarray, months: float
) -> np.ndarray:
    """For each of ``days``, from the monthly forecast × kind ``excess`` that was known by then.

    Forecasts of several ``months`` overlap, so it takes more of them to move the width.
    """
    age = (days[:, None] - known_on).astype(float)
    weights = np.where(age >= 0, ewma_weights(age.clip(0), HALF_LIFE), 0)
    count = weights @ np.isfinite(excess) + PRIOR_MONTHS * np.sqrt(max(months, 1))
    return np.exp(weights @ np.nan_to_num(excess) / count / _SENSITIVITY)
