"""A direct linear path beside a module, like the factor networks' own.

A module is judged on its validation years alone, which are too few to prove a weak signal. A
regression on the last few moves can be judged on all the years.
"""

import numpy as np

from fcast.model.shrinkage import shrunk_least_squares
from lightning_modules.features.base import Shapes
from lightning_modules.features.examples import Examples

LAGS = 3  # as many as ftdnn reads


def fit_linear_path(examples: Examples, shapes: Shapes, remove_drift: bool) -> np.ndarray:
    """Target × input: shrunk least squares on a constant, the covariates and the own last moves."""
    assert examples.table is not None
    inputs = _inputs(examples.table[examples.arrays["inputs"][:, -LAGS:]], shapes)
    centre = inputs.mean(1, keepdims=True) * remove_drift
    targets = (examples.without_drift() if remove_drift else examples).arrays["targets"]
    coefficients = shrunk_least_squares(inputs - centre, targets.T, *examples.timing())
    coefficients[:, 0] -= (coefficients * centre[:, 0]).sum(1)
    return coefficients


def linear_forecasts(windows: np.ndarray, shapes: Shapes, coefficients: np.ndarray) -> np.ndarray:
    """Example × target, from example × time × feature."""
    return (_inputs(windows, shapes) * coefficients[:, None]).sum(-1).T


def _inputs(windows: np.ndarray, shapes: Shapes) -> np.ndarray:
    """Target × example × input. Moves that a short window lacks are zero."""
    recent = windows[:, -LAGS:]
    recent = np.pad(recent, [(0, 0), (LAGS - recent.shape[1], 0), (0, 0)])
    covariates = recent[:, -1, len(shapes.names) - shapes.covariates :]
    shared = np.column_stack([np.ones(len(recent)), covariates])
    return np.stack([np.hstack([shared, recent[:, ::-1, move]]) for move in shapes.own_moves])
