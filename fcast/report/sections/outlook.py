"""The current curve and its forecast, with fan charts."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from fcast.data.periods import PERIODS_A_YEAR
from fcast.evaluation.losses import RANGES
from fcast.report import outlook_tables, wording
from fcast.report.cautions import about_ranges
from fcast.report.chart import Chart, Mark
from fcast.report.layout import Item, Section
from fcast.report.summary import Summary

_FAN = "Shaded, from dark to light: the 50%, 80% and 90% ranges."


def outlook(summary: Summary, horizons: Sequence[int]) -> Section:
    results, items = summary.results, []
    tables = [table for table in (results.outlook, results.spread_outlook) if len(table)]
    paths = dict(iter(pd.concat(tables).groupby(["model", "series"]))) if tables else {}
    curves = dict(iter(results.outlook.groupby(["model", "horizon"])))
    table = summary.table("contract_outlook")
    contracts = dict(iter(table.groupby(["model", "horizon"]))) if len(table) else {}
    series = summary.series[:1] if summary.is_curve else summary.series[:4]
    for model in summary.models:
        for horizon in horizons:
            if (model, horizon) not in curves:
                text = f"{model} has no forecast {wording.periods(horizon, summary.data)} ahead."
                items.append(Item(text, model, horizon))
            elif summary.is_curve:
                chart = _curve(summary, curves, model, horizon)
                chart.notes.extend(_months(summary, contracts.get((model, horizon))))
                items.append(Item(chart, model, horizon))
        far = summary.series[-1:] if summary.is_curve and len(summary.spreads[:4]) % 2 else []
        for name in [*series, *far, *summary.spreads[:4]]:
            if (model, name) in paths:
                items.append(Item(_path(summary, paths[model, name], model, name), model))
    if len(strips := summary.table("strip_outlook")):
        items += [
            Item(outlook_tables.by_strip(rows, summary.data), model, horizon, narrow=True)
            for (model, horizon), rows in strips.groupby(["model", "horizon"])
            if horizon in horizons and model in summary.models
        ]
    items += _tables(summary, curves, contracts, horizons)
    kind = outlook_tables.point_kind(results.outlook, results.manifest["models"])
    introduction = " ".join([*kind, *about_ranges(summary)])
    return Section(f"Forecast from {summary.data['last_date']}", items, introduction)


def _curve(summary: Summary, curves: dict[tuple, pd.DataFrame], model: str, horizon: int) -> Chart:
    rows, data = curves[model, horizon], summary.data
    x, every = rows["series"].to_numpy(float), np.array(summary.series, float)
    marks = _fan(x, {name: rows[name].to_numpy() for name in rows if name[0] == "q"}, model)
    notes = [_FAN if marks else outlook_tables.NO_RANGE]
    marks.append(Mark(every, summary.results.panel.iloc[-1], f"curve on {data['last_date']}"))
    for other in summary.benchmarks[1:]:
        if other != model and (base := curves.get((other, horizon))) is not None:
            at = base["series"].to_numpy(float)
            marks.append(Mark(at, base["forecast"], other, "dashed", model=other))
    label = f"{model} for {rows['target_date'].iloc[0]:%Y-%m-%d}"
    marks.append(Mark(x, rows["forecast"], label, model=model))
    title = f"The curve in {wording.periods(horizon, data)}"
    ticks = every[:: len(every) // 13 + 1] if data["view"] == "nearby" else None
    return Chart(title, wording.series_axis(data), data["unit"], marks, notes, ticks)


def _months(summary: Summary, contracts: pd.DataFrame | None) -> list[str]:
    if contracts is None or summary.data["view"] != "constant_maturity":
        return []
    shown = wording.a_few(summary.series, 5)
    pairs = zip(shown, outlook_tables.nearest_months(contracts, shown), strict=True)
    named = ", ".join(f"{weekdays} is {month}" for weekdays, month in pairs if month)
    return [f"By then, {named}."] * bool(named)


def _path(summary: Summary, rows: pd.DataFrame, model: str, series: str) -> Chart:
    recent = max(4 * summary.horizons[-1], min(PERIODS_A_YEAR[summary.data["frequency"]], 30))
    past = summary.prices(series).iloc[-recent - 1 :]
    order = np.argsort(rows["horizon"].to_numpy())
    x = np.r_[past.index.to_numpy()[-1:], rows["target_date"].to_numpy()[order]]
    figures = {
        name: np.r_[past.iloc[-1], rows[name].to_numpy()[order]]
        for name in rows
        if name == "forecast" or name[0] == "q"
    }
    marks = _fan(x, figures, model)
    notes = [] if marks else [outlook_tables.NO_RANGE]
    notes += [_FAN] if marks and not summary.is_curve and series == summary.series[0] else []
    marks += [
        Mark(past.index, past, "actual"),
        Mark(x, figures["forecast"], model, model=model),
        Mark(x[1:], figures["forecast"][1:], shape="dots", model=model),
    ]
    return Chart(summary.title_of(series), "date", summary.data["unit"], marks, notes)


def _fan(x: np.ndarray, quantiles: dict[str, np.ndarray], model: str) -> list[Mark]:
    return [
        Mark(
            x,
            quantiles[low],
            shape="band",
            upper=quantiles[high],
            model=model,
            hint=f"{percent}% range",
        )
        for percent, (low, high) in RANGES.items()
        if low in quantiles and np.isfinite(quantiles[low]).sum() > 1
    ]


def _tables(
    summary: Summary,
    curves: dict[tuple, pd.DataFrame],
    contracts: dict[tuple, pd.DataFrame],
    horizons: Sequence[int],
) -> Iterator[Item]:
    for (model, horizon), rows in curves.items():
        if horizon in horizons and model in summary.models:
            if (own := contracts.get((model, horizon))) is not None:
                yield Item(outlook_tables.by_contract(own, summary.data), model, horizon, True)
            panel, models = summary.results.panel, summary.results.manifest["models"]
            series = outlook_tables.by_series(rows, panel, summary.data, len(rows), own, models)
            yield Item(series, model, horizon, folded=True)
