"""Seventeen years of German power's daily curves, from its months, quarters and years."""

import warnings

import numpy as np

import fcast
from benchmarks.harness import DisagreementError, Row, real_data, timed


def measure() -> list[Row]:
    if not (path := real_data("german_power.csv.gz")):
        return []
    with warnings.catch_warnings(action="ignore"):
        took, curve = timed(lambda: fcast.monthly_curve(path))
    quotes = fcast.read_quotes(path)
    months = quotes[quotes["delivery"].dt.month == quotes["delivery_end"].dt.month]
    if not np.array_equal(curve.loc[curve["quoted"], "price"], months["settle"]):
        raise DisagreementError("The curve has changed a quoted month.")
    detail = f"{len(curve):,} prices on {curve['date'].nunique():,} dates"
    work = "Read German power and build 17 years of monthly curves"
    return [Row(work, took, "s", at_most=2, detail=detail)]
