"""A panel's series and spreads on a target date, as books of the contracts listed at the origin."""

import numpy as np

from fcast.backtest.bridge import bridge
from fcast.data.calendars import maturity_in_weekdays
from fcast.data.panel import Panel
from fcast.model.slots import Slots

_REACH = 42  # weekdays past the farthest contract, up to which it stands for a spread's far leg


def series_books(panel: Panel, rows: np.ndarray, horizon: int, slots: Slots) -> np.ndarray:
    """Origin × (series, then spreads) × slot. A book is empty where no contract stands for it."""
    if panel.view == "constant_maturity":
        weights, is_reached = _on_curve(panel.grid, panel.dates_ahead(rows, horizon), slots)
    else:
        assert panel.listed is not None
        link = bridge(panel, rows, horizon)
        names = panel.listed.names[np.take_along_axis(panel.listed.numbers[rows], link.held, 1)]
        is_reached = link.held >= 0
        is_held = (names[..., None] == slots.names[:, None]) & is_reached[..., None]
        weights = is_held / np.reshape(link.gearing, (-1, 1, 1))
    legs = np.where(is_reached[..., None], weights, np.nan).swapaxes(1, 2)
    return np.concatenate([weights, np.nan_to_num(panel.spreads_of(legs)).swapaxes(1, 2)], 1)


def _on_curve(grid: np.ndarray, targets: np.ndarray, slots: Slots) -> tuple[np.ndarray, np.ndarray]:
    """A maturity lies on the line between two contracts, and the curve is flat beyond its ends."""
    maturities = maturity_in_weekdays(targets[:, None], slots.expiries)
    is_listed = slots.numbers >= 0
    last = is_listed.sum(1, keepdims=True) - 1
    first = (is_listed & (slots.expiries < targets[:, None])).sum(1, keepdims=True)
    nearer = (is_listed[:, None] & (maturities[:, None] <= grid[:, None])).sum(-1)
    near, far = (np.minimum(np.maximum(slot, first), last) for slot in (nearer - 1, nearer))
    start, end = (np.take_along_axis(maturities, slot, 1) for slot in (near, far))
    share = ((grid - start) / (end - start).clip(1)).clip(0, 1)[..., None]
    places = np.arange(is_listed.shape[1])
    weights = (1 - share) * (places == near[..., None]) + share * (places == far[..., None])
    return weights, grid <= end + _REACH
