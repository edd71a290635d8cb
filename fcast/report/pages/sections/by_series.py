"""The forecast of the panel's own series, such as the constant maturities of the papers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fcast.data.periods import PERIODS_A_YEAR
from fcast.model.quantiles import quantile_columns
from fcast.report import wording
from fcast.report.charts.chart import Chart, Mark
from fcast.report.pages.layout import Item, Section
from fcast.report.pages.sections.fans import FAN, bands, forecast_marks
from fcast.report.summary import Summary
from fcast.report.tables import outlook_tables


def by_series(summary: Summary, horizons: Sequence[int]) -> Section:
    results, contracts = summary.results, summary.table("contract_outlook")
    items = charts(summary, horizons) if len(contracts) else []  # or they open the page
    for model, rows in results.outlook.groupby("model", sort=False):
        if model in summary.models:
            own = contracts[contracts["model"] == model] if len(contracts) else None
            table = outlook_tables.by_series(
                rows, results.panel, summary.data, len(rows), own, results.manifest["models"]
            )
            items.append(Item(table, str(model), folded=True))
    return Section(f"Forecast of the {wording.VIEWS[summary.data['view']]}", items)


def charts(summary: Summary, horizons: Sequence[int]) -> list[Item]:
    results, items = summary.results, []
    tables = [table for table in (results.outlook, results.spread_outlook) if len(table)]
    paths = dict(iter(pd.concat(tables).groupby(["model", "series"]))) if tables else {}
    curves = dict(iter(results.outlook.groupby(["model", "horizon"])))
    series = summary.series[:1] if summary.is_curve else summary.series[:4]
    far = summary.series[-1:] if summary.is_curve and len(summary.spreads[:4]) % 2 else []
    for model in summary.models:
        for horizon in horizons:
            if (model, horizon) not in curves:
                text = f"{model} has no forecast {wording.periods(horizon, summary.data)} ahead."
                items.append(Item(text, model, horizon))
            elif summary.is_curve:
                items.append(Item(_curve(summary, curves, model, horizon), model, horizon))
        for name in [*series, *far, *summary.spreads[:4]]:
            if (model, name) in paths:
                items.append(Item(_path(summary, paths[model, name], model, name), model))
    return items


def _curve(summary: Summary, curves: dict[tuple, pd.DataFrame], model: str, horizon: int) -> Chart:
    rows, data = curves[model, horizon], summary.data
    x, every = rows["series"].to_numpy(float), np.array(summary.series, float)
    marks = bands(x, {name: rows[name].to_numpy() for name in quantile_columns(rows)}, model)
    notes = [FAN if marks else outlook_tables.NO_RANGE]
    marks.append(Mark(every, summary.results.panel.iloc[-1], f"curve on {data['last_date']}"))
    for other in summary.benchmarks[1:]:
        if other != model and (base := curves.get((other, horizon))) is not None:
            at = base["series"].to_numpy(float)
            marks.append(Mark(at, base["forecast"], other, "dashed", model=other))
    label = f"{model} for {rows['target_date'].iloc[0]:%Y-%m-%d}"
    marks.append(Mark(x, rows["forecast"], label, model=model))
    title = f"The curve in {wording.periods(horizon, data)}, by {wording.series_axis(data)}"
    ticks = every[:: len(every) // 13 + 1] if data["view"] == "nearby" else None
    return Chart(title, wording.series_axis(data), data["unit"], marks, notes, ticks)


def _path(summary: Summary, rows: pd.DataFrame, model: str, series: str) -> Chart:
    recent = max(4 * summary.horizons[-1], min(PERIODS_A_YEAR[summary.data["frequency"]], 30))
    past = summary.prices(series).iloc[-recent - 1 :]
    marks = forecast_marks(past, rows, model)
    has_fan = any(mark.shape == "band" for mark in marks)
    notes = [] if has_fan else [outlook_tables.NO_RANGE]
    notes += [FAN] if has_fan and not summary.is_curve and series == summary.series[0] else []
    marks.insert(-2, Mark(past.index, past, "actual"))
    return Chart(summary.title_of(series), "date", summary.data["unit"], marks, notes)
