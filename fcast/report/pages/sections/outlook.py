"""The forecast by delivery month, and whether its model beat doing nothing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fcast.model.quantiles import quantile_columns
from fcast.report import wording
from fcast.report.charts.chart import Chart, Mark
from fcast.report.notes.cautions import about_ranges
from fcast.report.notes.departures import found_nothing
from fcast.report.pages.layout import Item, Section
from fcast.report.pages.sections import by_series
from fcast.report.pages.sections.fans import FAN, bands
from fcast.report.summary import Summary
from fcast.report.tables import answer, outlook_tables
from fcast.report.tables.verdict import verdict

_MOST_MONTHS = 6
_MOST_VERDICT_HORIZONS = 8


def outlook(summary: Summary, horizons: Sequence[int]) -> Section:
    """Data that names no contracts has its series here."""
    items, contracts = [], summary.table("contract_outlook")
    for model in summary.models:
        tables = answer.of_run(summary, model, _MOST_MONTHS)
        items += [Item(table, model) for table in tables]
        if not tables:
            items.append(Item(f"{model} gives no forecast from the last date.", model))
    if contracts.empty:
        items += by_series.charts(summary, horizons)
    else:
        items += _by_month(summary, contracts, horizons)
    notes = [*found_nothing(summary.table("departures"), summary.data), *about_ranges(summary)]
    return Section(f"Forecast from {summary.data['last_date']}", items, " ".join(notes))


def verdicts(summary: Summary) -> Section:
    horizons = wording.a_few_horizons(summary.horizons, _MOST_VERDICT_HORIZONS)
    items = [Item(verdict(summary, model, horizons), model) for model in summary.models]
    return Section("Against doing nothing", items)


def _by_month(summary: Summary, contracts: pd.DataFrame, horizons: Sequence[int]) -> list[Item]:
    latest = contracts.drop_duplicates("contract").sort_values("last_trade")
    items = []
    for model, own in contracts.groupby("model", sort=False):
        if model in summary.models:
            for horizon in horizons:
                rows = own[own["horizon"] == horizon].sort_values("last_trade")
                missing = f"{model} has no forecast {wording.periods(horizon, summary.data)} ahead."
                chart = _curve(summary, latest, rows, str(model)) if len(rows) else missing
                items.append(Item(chart, str(model), horizon, wide=True))
            every = outlook_tables.by_contract(own, summary.data)
            items.append(Item(replace(every, title="Every month"), str(model), folded=True))
    strips = summary.table("strip_outlook")
    for model, own in strips.groupby("model", sort=False) if len(strips) else ():
        if model in summary.models:
            every = outlook_tables.by_strip(own, summary.data)
            items.append(Item(replace(every, title="Every strip"), str(model), folded=True))
    return items


def _curve(summary: Summary, latest: pd.DataFrame, rows: pd.DataFrame, model: str) -> Chart:
    data, x = summary.data, _months(rows)
    marks = bands(x, {name: rows[name].to_numpy() for name in quantile_columns(rows)}, model)
    notes = [FAN if marks else outlook_tables.NO_RANGE]
    marks += [
        Mark(
            x, rows["forecast"], f"{model} for {rows['target_date'].iloc[0]:%Y-%m-%d}", model=model
        ),
        Mark(_months(latest), latest["settle"], f"settled on {data['last_date']}", "dots"),
    ]
    title = f"The curve in {wording.periods(rows['horizon'].iloc[0], data)}"
    return Chart(title, "delivery month", data["unit"], marks, notes, in_months=True)


def _months(rows: pd.DataFrame) -> np.ndarray:
    return np.array([wording.delivery_month(name) for name in rows["contract"]], "datetime64[D]")
