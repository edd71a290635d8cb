"""How far a network's forecasts lie from its anchor, which it gives when it has found nothing."""

import numpy as np
import pandas as pd

from fcast.backtest.volatility import volatility
from fcast.model.anchor import anchor_forecast, has_curve
from fcast.model.forecaster import Forecaster
from fcast.model.windows import Windows


def departure_table(model: Forecaster, windows: Windows, mean: np.ndarray) -> pd.DataFrame:
    """Root mean squares over the series, in price units and as a share of the usual move.

    The table is empty unless the model is a network, which has a ``loss_curve`` or reports its own
    ``anchor_forecast``. One that can be told not to roll down also has ``uses_rolldown``, and one
    that never looks for a move sets ``forecasts_moves`` to false.
    """
    is_network = hasattr(model, "loss_curve") or hasattr(model, "anchor_forecast")
    if not (is_network and getattr(model, "forecasts_moves", True)):
        return pd.DataFrame()
    series = slice(len(windows.panel.series))
    anchor = np.asarray(getattr(model, "anchor_forecast", anchor_forecast)(windows))
    rolls_down = getattr(model, "uses_rolldown", has_curve)(windows.panel)
    departure, usual = (
        np.sqrt(np.mean(part[..., series] ** 2, -1)).ravel()
        for part in (mean[..., series] - anchor, volatility(windows))
    )
    return pd.DataFrame(
        {
            "origin": np.repeat(windows.days, len(windows.horizons)),
            "horizon": np.tile(windows.horizons, len(windows)),
            "departure": departure,
            "share_of_usual_move": departure / usual,
            "anchor": "rolldown" if rolls_down else "no_change",
        }
    )
