"""jointnet's rivals, which forecast a book from its own daily gains: an EWMA and GARCH."""

import warnings

import numpy as np
from scipy.stats import t as student

from fcast.model.quantiles import QUANTILES
from scorecards.book_forecasts import Books

DECAY, DEGREES = 0.97, 5  # of the EWMA, and of both rivals' Student's t
_SCORES = student.ppf(QUANTILES, DEGREES) / student.std(DEGREES)
_REFIT_MONTHS, _MONTH = 24, 21
_LEAST_FITTED, _MOST_FITTED = 250, 1500  # daily gains


def ewma_ranges(books: Books, weekdays: int) -> np.ndarray:
    """Origin × book × level."""
    past = books.past_gains
    weights = DECAY ** np.arange(past.shape[1])[::-1, None] * np.isfinite(past)
    variance = np.nansum(weights * past**2, 1) / weights.sum(1).clip(1e-12)
    return np.sqrt(variance * weekdays)[..., None] * _SCORES


def garch_ranges(books: Books, weekdays: int) -> np.ndarray:
    """GARCH(1,1), run over each book's own gains and reverting to their mean square.

    A book's own life is too short to fit on. So arch fits the two slopes every second year, on the
    earlier gains of the nearest book of its kind, rolled each month.
    """
    past, count = books.past_gains, len(books.origins)
    rolled = past[:, -_MONTH:, 0]
    fitted = [_slopes(rolled[: origin + 1].ravel()) for origin in range(0, count, _REFIT_MONTHS)]
    alpha, beta = np.repeat(fitted, _REFIT_MONTHS, axis=0)[:count].T[..., None]
    variance = usual = np.nansum(past**2, 1) / np.isfinite(past).sum(1).clip(1)
    for gain in past.swapaxes(0, 1):
        updated = (1 - alpha - beta) * usual + alpha * gain**2 + beta * variance
        variance = np.where(np.isnan(gain), variance, updated)
    lasting = ((alpha + beta)[..., None] ** np.arange(weekdays)).sum(-1)
    total = usual * weekdays + (variance - usual) * lasting
    return np.sqrt(total.clip(0))[..., None] * _SCORES


def _slopes(gains: np.ndarray) -> tuple[float, float]:
    """With less than a year of gains, they are the EWMA's."""
    from arch import arch_model

    gains = gains[np.isfinite(gains)][-_MOST_FITTED:]
    if np.count_nonzero(gains) < _LEAST_FITTED:
        return 1 - DECAY, DECAY
    with warnings.catch_warnings(action="ignore"):
        model = arch_model(gains / gains.std(), mean="Zero", dist="t")
        fit = model.fit(disp="off", show_warning=False)
    return fit.params["alpha[1]"], fit.params["beta[1]"]
