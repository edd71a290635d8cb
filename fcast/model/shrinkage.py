"""Shrinkage: how much of a fitted pattern to use, given how far it stands out from noise.

docs/reference/networks.md gives the rule, and scripts/signal_study.py measures it.
"""

import numpy as np

# How often pure noise gets any weight. A network's validation record flatters it, because the
# same record chose its settings or its last epoch, so it is held to the stricter level.
REGRESSION_LEVEL, VALIDATION_LEVEL = 0.05, 0.01


def signal_share(total: np.ndarray, noise: np.ndarray | float) -> np.ndarray:
    """The James-Stein factor, 1 − noise / total, and 0 where the noise explains it all."""
    return 1 - noise / np.maximum(total, noise)


def shrinkage(
    forecasts: np.ndarray, outcomes: np.ndarray, overlap: int, times: np.ndarray | None = None
) -> np.ndarray:
    """The share of a network's forecasts to use, from 0 to 1: the shrunk slope of their outcomes.

    Both are ... × example, and are departures from the anchor on examples that were not trained
    on. ``overlap`` and ``times`` are those of ``score_statistic``.
    """
    inputs = forecasts[..., None]
    slope = _least_squares(inputs, outcomes)[..., 0].clip(0, 1)
    return slope * _share_beyond_noise(inputs, outcomes, overlap, times, VALIDATION_LEVEL)


def shrunk_least_squares(
    inputs: np.ndarray, outcomes: np.ndarray, overlap: int, times: np.ndarray | None = None
) -> np.ndarray:
    """Coefficients, ... × input, shrunk together. The arguments are ``score_statistic``'s."""
    share = _share_beyond_noise(inputs, outcomes, overlap, times, REGRESSION_LEVEL)
    return _least_squares(inputs, outcomes) * share[..., None]


def score_statistic(
    inputs: np.ndarray, outcomes: np.ndarray, overlap: int, times: np.ndarray | None = None
) -> np.ndarray:
    """The score test that inputs, ... × example × input, say nothing of outcomes, ... × example.

    On noise it is χ² with a degree of freedom for each input. Its variance is Newey and West's,
    taken about zero, so a few large moves cannot make it high. Examples of zeros count for nothing.

    Examples are one step apart, unless ``times`` gives each one's step as a whole number. Those at
    the same time, as from several markets, count as one. An outcome spans ``overlap`` steps.
    """
    products = inputs * outcomes[..., None]
    if times is not None:
        products = _summed_by_time(products, times - times.min())
    # Bartlett's weights over twice the overlap, since they discount the lags that they include.
    span = 2 * overlap - 1
    padding = [(0, 0)] * (products.ndim - 2) + [(span, span - 1), (0, 0)]
    running = np.pad(products, padding).cumsum(-2)
    moving_sums = running[..., span:, :] - running[..., :-span, :]
    variance = moving_sums.swapaxes(-1, -2) @ moving_sums / span
    score = products.sum(-2)
    return (score * _solve(variance, score)).sum(-1)


def _share_beyond_noise(
    inputs: np.ndarray, outcomes: np.ndarray, overlap: int, times: np.ndarray | None, level: float
) -> np.ndarray:
    """1 − (c / S)², for the score statistic S, which on noise exceeds c with probability ``level``.

    The square leaves a clear signal almost whole.
    """
    from scipy.special import chdtri  # the quantiles of χ², without the import of scipy.stats

    critical = chdtri(np.maximum(inputs.any(-2).sum(-1), 1), level)
    return signal_share(score_statistic(inputs, outcomes, overlap, times) ** 2, critical**2)


def _least_squares(inputs: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    by_input = inputs.swapaxes(-1, -2)
    return _solve(by_input @ inputs, (by_input @ outcomes[..., None])[..., 0])


def _summed_by_time(products: np.ndarray, steps: np.ndarray) -> np.ndarray:
    sums = np.zeros((*products.shape[:-2], steps.max() + 1, products.shape[-1]))
    np.add.at(np.moveaxis(sums, -2, 0), steps, np.moveaxis(products, -2, 0))
    return sums


def _solve(symmetric: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """The inputs' units do not matter, and one that repeats others or never moves adds nothing."""
    sizes = np.sqrt(symmetric.diagonal(0, -2, -1))
    sizes = np.where(sizes > 0, sizes, 1)
    correlations = symmetric / sizes[..., None] / sizes[..., None, :]
    inverse = np.linalg.pinv(correlations, rcond=1e-10, hermitian=True)
    return (inverse @ (vector / sizes)[..., None])[..., 0] / sizes
