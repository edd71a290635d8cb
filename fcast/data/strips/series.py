"""Which of a panel's series rest on months that nobody quoted."""

import numpy as np

from fcast.data.panel import Panel


def inferred_series(panel: Panel) -> np.ndarray:
    """Date × (series, then spreads): whether a month beside its maturity is inferred."""
    listed = panel.listed
    assert listed is not None and panel.maturities is not None
    maturities, wanted = listed.maturities[:, None, :], panel.maturities[:, :, None]
    last = (listed.numbers >= 0).sum(1, keepdims=True) - 1
    before, after = (maturities <= wanted).sum(2) - 1, (maturities < wanted).sum(2)
    inferred = np.logical_or(
        *(np.take_along_axis(listed.inferred, slot.clip(0, last), 1) for slot in (before, after))
    )
    legs = [[panel.series.index(name) for name in pair] for pair in panel.spreads]
    return np.column_stack([inferred, *(inferred[:, pair].any(1) for pair in legs)])
