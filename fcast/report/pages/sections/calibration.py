"""Whether the ranges held as often as they claimed."""

from collections.abc import Sequence

import numpy as np

from fcast.evaluation.aligned import Aligned
from fcast.evaluation.losses import QUANTILE_LEVELS
from fcast.report import wording
from fcast.report.charts.chart import Chart, Mark
from fcast.report.pages.layout import Item, Section
from fcast.report.summary import Summary
from fcast.report.tables import criteria


def calibration(summary: Summary, backtests: Sequence[Aligned]) -> Section:
    items = []
    for aligned in backtests:
        horizon, ahead = aligned.horizon, wording.periods(aligned.horizon, summary.data)
        parts = {"Prices": slice(aligned.curve), "Spreads": slice(aligned.curve, None)}
        charts = [
            Chart(f"{what}, {ahead} ahead", "quantile, %", "outcomes below it, %", marks)
            for what, columns in parts.items()
            if (marks := _shares_below(summary, aligned, columns))
        ]
        if not charts:
            text = f"No ranges can be scored {ahead} ahead: there are too few past errors."
            items.append(Item(text, horizon=horizon))
            continue
        items += [Item(chart, horizon=horizon) for chart in charts]
        for position, series in enumerate(["all", *summary.spreads[:4]]):
            if table := criteria.table(summary, criteria.RANGES, horizon, series):
                items.append(Item(table, horizon=horizon, folded=position > 0))
    introduction = "A model on the diagonal has ranges that held as often as they claimed."
    return Section("Calibration", items, introduction)


def _shares_below(summary: Summary, aligned: Aligned, columns: slice) -> list[Mark]:
    """On the origins at which all the models that give quantiles have them."""
    if aligned.quantiles is None or not aligned.series[columns]:
        return []
    quantiles = aligned.quantiles[:, :, columns]
    given = np.isfinite(quantiles).all((2, 3))
    offers = given.any(0)
    usable = given[:, offers].all(1)
    if not offers.any() or not usable.any():
        return []
    below = (aligned.actual[:, :, columns, None] < quantiles)[usable].mean((0, 2))
    shares = {name: 100 * below[row] for row, name in enumerate(aligned.models) if offers[row]}
    lines = [
        Mark(100 * QUANTILE_LEVELS, shares[model], model, model=model)
        for model in summary.models
        if model in shares
    ]
    return [Mark([0, 100], [0, 100], shape="rule"), *lines]
