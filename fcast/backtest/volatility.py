"""The size of move to expect from each origin, as known at that origin."""

import numpy as np

from fcast.data.calendars import as_days
from fcast.data.curves import WEEKDAYS_A_YEAR
from fcast.data.ewma import ewma, ewma_volatility, whole_days
from fcast.model.windows import Windows

FAST_HALF_LIFE, SLOW_HALF_LIFE, MEMORY = 1 / 12, 2.0, 0.5  # years
FAST_SHARE = 0.8  # at the shortest horizon
_LEAST_LEVEL = 10  # in daily moves, for prices that come near zero


def volatility(windows: Windows) -> np.ndarray:
    """Window × horizon × (series and spreads): the standard deviation of a random walk's error.

    It blends a fast and a slow average of absolute changes, daily where the data has them. The
    longer the horizon, the more the slow one counts, since volatility reverts.
    """
    panel = windows.panel
    if panel.daily is None:
        days, values = panel.days, panel.latest(np.arange(len(panel)))
    else:
        days, values = as_days(panel.daily.index), panel.daily.to_numpy()
    gaps = np.r_[1, np.maximum(np.busday_count(days[:-1], days[1:]), 1)][:, None]
    moves = np.abs(np.diff(panel.with_spreads(values), axis=0, prepend=np.nan)) / np.sqrt(gaps)
    level = np.ones((len(days), 1))
    if panel.view != "continuous":  # moves grow with the price, but an adjusted level means nothing
        usual = moving_average(moves[:, :1], days, SLOW_HALF_LIFE)
        level = np.fmax(np.abs(values).mean(1, keepdims=True), _LEAST_LEVEL * usual).clip(1e-12)
    rows = np.searchsorted(days, windows.days)
    fast, slow = (
        (ewma_volatility(moves / level, days, whole_days(life)) * level)[rows, None]
        for life in (FAST_HALF_LIFE, SLOW_HALF_LIFE)
    )
    years = np.array(windows.horizons)[:, None] / panel.periods_a_year
    share = FAST_SHARE * -np.expm1(-years / MEMORY) / (years / MEMORY)
    daily = share * fast + (1 - share) * slow
    return np.maximum(daily * np.sqrt(years * WEEKDAYS_A_YEAR), 1e-12)


def moving_average(values: np.ndarray, days: np.ndarray, half_life: float) -> np.ndarray:
    """Exponential, down the columns, with a half-life in years."""
    return ewma(values, days, whole_days(half_life))
