"""What every run of a network reports: its losses, and how far it departs from its anchor."""

from typing import Any

import numpy as np
import pandas as pd

from fcast.backtest.departures import departure_table
from fcast.backtest.walk_forward import Forecasts
from fcast.errors import UnmetNeedError
from fcast.model.forecaster import Forecaster
from fcast.settings.training import Session

_LOSS_COLUMNS = ["network", "origin", "horizon", "step", "training_loss", "validation_loss", "kept"]


def network_tables(
    model: Forecaster, forecasts: Forecasts, scored: np.ndarray, session: Session
) -> dict[str, pd.DataFrame]:
    """A network, alone or as a member, leaves its losses in the attribute ``loss_curve``."""
    if hasattr(model, "loss_curve") and session.training.trainer and not session.trainers:
        key = next(iter(session.training.trainer))
        raise UnmetNeedError(f"cannot take trainer.{key}: with these settings it trains nothing.")
    curves = [_losses(each) for each in model.modules() if len(getattr(each, "loss_curve", ()))]
    tables = {"training": pd.concat(curves, ignore_index=True)} if curves else {}
    windows = forecasts.windows.at(forecasts.windows.ends[scored])
    if len(departures := departure_table(model, windows, forecasts.mean[scored])):
        tables["departures"] = departures
    if session.logged:
        tables["logged"] = pd.DataFrame(session.logged)
    return tables


def _losses(network: Any) -> pd.DataFrame:
    curve: pd.DataFrame = network.loss_curve
    defaults = {
        "network": type(network).__name__,
        "origin": np.datetime64(int(network.fit_days[-1]), "D"),
        "kept": False,
    }
    table = curve.assign(**{key: value for key, value in defaults.items() if key not in curve})
    types = {"origin": "datetime64[s]", "horizon": "Int64", "validation_loss": float}
    return table.reindex(columns=_LOSS_COLUMNS).astype(types)
