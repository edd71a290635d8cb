"""What the paths do to a book: its value at risk and its expected shortfall."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fcast.scenarios.books.exposure import Exposure
from fcast.scenarios.paths import Paths

LEVELS = (95, 99)


def values_at_risk(gain: np.ndarray) -> np.ndarray:
    """At each of the ``LEVELS``: the loss that so many percent of the paths stay within."""
    ordered = np.sort(gain)
    places = (1 - np.array(LEVELS) / 100) * (len(gain) - 1)
    return -np.interp(places, np.arange(len(gain)), ordered) + 0.0


def measures(gain: np.ndarray) -> dict[str, float]:
    """Value at risk and expected shortfall are losses, so they are positive where money is lost."""
    at_risk = dict(zip(LEVELS, values_at_risk(gain).tolist(), strict=True))
    return (
        {"expected_gain": float(gain.mean())}
        | {f"var_{level}": loss for level, loss in at_risk.items()}
        | {f"es_{level}": -float(gain[gain <= -v].mean()) + 0.0 for level, v in at_risk.items()}
    )


def risk_table(book: Exposure, markets: Sequence[Paths], periods: range) -> pd.DataFrame:
    found = [
        (period, *figure)
        for period in periods
        for figure in measures(book.gains(markets, period)).items()
    ]
    return pd.DataFrame(found, columns=["horizon", "metric", "value"])
