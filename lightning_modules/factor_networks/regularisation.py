"""How hard to regularise: the weight decay that validates best, and the shrinkage that it earns."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fcast.model.shrinkage import shrinkage
from lightning_modules.factor_networks.validation import Folds

_USEFUL_RATIO = 0.999  # of the linear path's error; a dead network misses it, and stays silent


def choose_decay(
    folds: Folds, shapes: Mapping[str, np.ndarray], decays: Sequence[float], restarts: int
) -> pd.DataFrame:
    """A row for each study and decay. ``shapes`` holds each study's ``hidden`` and ``taps``."""
    study = np.repeat(np.arange(len(folds.studies)), len(decays))
    tried = {key: values[study] for key, values in shapes.items()}
    tried["weight_decay"] = np.tile(decays, len(folds.studies))
    result = folds.validate(study, tried, restarts, "Choosing the weight decay")

    # The hidden layer earns its share by what it adds to the linear path.
    linear, horizons = folds.linear_forecasts[study], folds.studies[study, 1]
    added, unexplained = result.forecasts - linear, result.outcomes - linear
    shares = np.zeros(len(study))
    for horizon in np.unique(horizons):
        alike = horizons == horizon
        shares[alike] = shrinkage(added[alike], unexplained[alike], horizon)

    baseline_squares = np.square(result.outcomes).sum(1)
    ratio = _rmse_ratio(result.squares, baseline_squares)
    linear_ratio = _rmse_ratio(np.square(unexplained).sum(1), baseline_squares)
    best_decay = result.squares.reshape(-1, len(decays)).argmin(1)
    return pd.DataFrame({"study": study, **tried}).assign(
        rmse_ratio=ratio,
        linear_rmse_ratio=linear_ratio,
        shrinkage=shares * (ratio < _USEFUL_RATIO * linear_ratio),
        chosen=(np.arange(len(decays)) == best_decay[:, None]).ravel(),
    )


def _rmse_ratio(squares: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    return np.sqrt(np.divide(squares, baseline, out=np.ones(len(squares)), where=baseline > 0))
