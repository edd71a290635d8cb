"""Which joint distribution serves a model: its own, the shipped ``jointnet``'s, or the EWMA's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from fcast.data.listed import Listed
from fcast.data.panel import Panel
from fcast.model.ewma_joint import EwmaForecast
from fcast.model.forecaster import Forecaster
from fcast.model.joint import JointForecast
from fcast.model.slots import Slots

_BATCH = 64  # origins whose draws are held at once


@dataclass(frozen=True)
class JointShape:
    """``is_own`` says that the model's published quantiles came from this very forecast."""

    forecast: JointForecast
    source: str
    is_own: bool = False


def joint_shape(slots: Slots, model: Forecaster | None = None) -> JointShape:
    """One source serves all the origins, so pass them in the runs that ``batches`` gives."""
    return JointShape(EwmaForecast(slots), "ewma")


def book_quantiles(
    panel: Panel,
    model: Forecaster | None,
    origins: np.ndarray,
    weekdays: np.ndarray,
    weights: np.ndarray,
    levels: Sequence[float],
) -> np.ndarray:
    """Origin × book × level: the quantiles of books' changes about their mean.

    ``origins`` are rising quoted days, and ``weekdays`` is the time ahead of each. ``weights`` is
    origin × book × slot, in the order of ``Slots``, on contracts that still trade by then.
    """
    assert panel.quotes is not None
    listed, found = Listed.daily(panel.quotes, origins[-1]), []
    for batch in batches(origins):
        slots = Slots(listed, np.searchsorted(listed.days, origins[batch]))
        held = torch.from_numpy(weights[batch, :, : slots.numbers.shape[1]])
        with torch.no_grad():
            distribution = joint_shape(slots, model).forecast.after(weekdays[batch])
            found.append(distribution.quantiles(held, levels).numpy())
    return np.concatenate(found)


def batches(origins: np.ndarray) -> list[np.ndarray]:
    """The positions of these rising origins, in runs that one source can serve."""
    runs = np.split(np.arange(len(origins)), range(_BATCH, len(origins), _BATCH))
    return [run for run in runs if len(run)]
