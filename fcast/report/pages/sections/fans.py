"""The marks of a fan chart."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fcast.evaluation.losses import RANGES
from fcast.model.quantiles import quantile_columns
from fcast.report.charts.chart import Mark

FAN = "Shaded, from dark to light: the 50%, 80% and 90% ranges."


def bands(x: np.ndarray, quantiles: Mapping[str, np.ndarray], model: str) -> list[Mark]:
    return [
        Mark(x, quantiles[low], "", "band", quantiles[high], model, hint=f"{percent}% range")
        for percent, (low, high) in RANGES.items()
        if low in quantiles and np.isfinite(quantiles[low]).sum() > 1
    ]


def forecast_marks(past: pd.Series, outlook: pd.DataFrame, model: str) -> list[Mark]:
    """From the last of the ``past`` prices through the outlook's horizons."""
    outlook = outlook.sort_values("horizon")
    x = np.r_[past.index.to_numpy()[-1:], outlook["target_date"].to_numpy()]
    figures = {
        name: np.r_[past.iloc[-1], outlook[name].to_numpy(float)]
        for name in ("forecast", *quantile_columns(outlook))
    }
    return [
        *bands(x, figures, model),
        Mark(x, figures["forecast"], model, model=model),
        Mark(x[1:], figures["forecast"][1:], shape="dots", model=model),
    ]
