"""Numbers such as -9999, which weather and stock files put where there is no figure."""

import numpy as np
import pandas as pd

from fcast.data.covariates.series import LEAST_FIGURES

_NINES = [
    float(f"{'9' * whole}.{'9' * decimals}") for whole in range(2, 10) for decimals in range(4)
]
# 99 is too ordinary a figure. The last three are the usual fills of well logs and of grids.
_CODES = [*(-code for code in _NINES), *(code for code in _NINES if code > 100), -999.25]
_CODES += [-32768, 1e20]
_SPANS_AWAY = 3
_LEAST_SPAN = 0.1  # of the largest figure, for a series that has hardly moved yet


def placeholders(values: np.ndarray) -> np.ndarray:
    """Which figures, in order of date, are such a code and lie far from all those before them.

    The first few figures judge for each other, as no model reads a series before it has them.
    """
    is_code = np.isin(values, _CODES)
    ordinary = pd.Series(np.where(is_code, np.nan, values))
    first = ordinary.dropna().head(LEAST_FIGURES)
    lowest = np.fmin(ordinary.cummin().ffill(), first.min()).to_numpy()
    highest = np.fmax(ordinary.cummax().ffill(), first.max()).to_numpy()
    span = np.maximum(highest - lowest, _LEAST_SPAN * np.maximum(np.abs(lowest), np.abs(highest)))
    is_far = (values < lowest - _SPANS_AWAY * span) | (values > highest + _SPANS_AWAY * span)
    return is_code & (is_far | ((values < -100) & (lowest >= 0)))
