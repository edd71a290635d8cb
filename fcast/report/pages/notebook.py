"""Results in a notebook: a short text, a summary in HTML, and the report's charts one by one."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from fcast.errors import ConfigError
from fcast.report import wording
from fcast.report.charts import figure
from fcast.report.charts.chart import Chart
from fcast.report.charts.palette import Palette
from fcast.report.notes.departures import found_nothing
from fcast.report.pages.html_page import render
from fcast.report.pages.layout import Item, Section
from fcast.report.pages.run_page import palette_of, sections, warnings_of
from fcast.report.pages.sections import earlier_years
from fcast.report.summary import Summary
from fcast.report.tables import answer, leaderboard
from fcast.report.tables.verdict import verdict
from fcast.results import Results

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_MOST_NAMES = 8
_MOST_ROWS = 8


def as_text(results: Results) -> str:
    data, models = results.manifest.get("data"), list(results.manifest.get("models", ()))
    if not data or results.forecasts.empty:
        return f"<Results: {len(results.forecasts):,} forecasts>"
    more = [f"{len(models) - _MOST_NAMES} more"] if models[_MOST_NAMES:] else []
    horizons = sorted(results.forecasts["horizon"].unique())
    return (
        f"<Results of {wording.listed(models[:_MOST_NAMES] + more)} on {wording.market(data)}\n"
        f" {'SYNTHETIC. ' * data['synthetic']}{wording.describe_data(data)}\n"
        f" {wording.periods(horizons, data)} ahead, from "
        f"{wording.counted(results.forecasts['origin'].nunique(), 'origin')}\n"
        " See .outlook, .forecasts, .metrics, .tables and .plot()>"
    )


def as_html(results: Results) -> str:
    summary = Summary(results)
    horizons = wording.a_few_horizons(summary.horizons, _MOST_ROWS)
    tables, sentences = answer.of_run(summary, summary.featured, _MOST_ROWS), []
    if isinstance(judged := verdict(summary, summary.featured, horizons), str):
        sentences.append(judged)
    else:
        tables.append(judged)
    if len(results.forecasts):
        tables.append(leaderboard.ranking(summary, horizons))
    sentences += found_nothing(summary.table("departures"), summary.data)
    problems = results.manifest["failed"] + results.manifest["skipped"]
    return render(
        "notebook.html",
        [Section("", [Item(table) for table in tables])],
        palette_of(summary),
        title=wording.market(summary.data),
        about=f"{wording.describe_data(summary.data)}.",
        warnings=[wording.SYNTHETIC] * summary.data["synthetic"] + warnings_of(summary),
        sentences=[*sentences, *wording.problems(problems, summary.data)],
    )


def charts(results: Results) -> pd.DataFrame:
    summary = Summary(results)
    rows = [
        (kind, chart.title, item.model or None, item.horizon or None)
        for kind, item, chart in _charts(summary, summary.horizons)
    ]
    table = pd.DataFrame(rows, columns=["chart", "title", "model", "horizon"])
    return table.astype({"horizon": "Int64"})


def plot(
    results: Results, name: str, model: str | None, horizon: int | None, series: str | int | None
) -> "Figure":
    summary = Summary(results)
    picked, words = model or summary.featured, name.lower()
    # A series of the panel has its own charts. Any other name is a contract's or a spread's.
    by_name = series is not None and str(series) not in summary.series + summary.spreads
    by_name &= words in ("forecast", "earlier_years") and not summary.settlements.empty
    for key, value, known in (
        ("model", model, summary.models),
        ("horizon", horizon, summary.horizons),
        (
            "series",
            None if series is None or by_name else str(series),
            summary.series + summary.spreads,
        ),
    ):
        if value is not None and value not in known:
            raise ConfigError(f"{key} must be one of {', '.join(map(str, known))}, not {value!r}.")
    if by_name:
        return _of_model(earlier_years.chart_of(summary, str(series)), picked, summary)
    offered = [
        (kind, chart)
        for kind, item, chart in _charts(summary, [horizon] if horizon else summary.horizons)
        if item.model in ("", picked) and (not horizon or item.horizon in (0, horizon))
    ]
    found = [c for kind, c in offered if kind == words]
    found += [c for kind, c in offered if (words, kind) == ("forecast", "series")]
    found += [c for _, c in offered if c.title.lower() == words]
    found += [c for _, c in offered if words in c.title.lower()]
    if series is not None:
        found = [chart for chart in found if chart.title.startswith(summary.title_of(str(series)))]
    if not found:
        kinds = ", ".join(dict.fromkeys(kind for kind, _ in offered))
        of_series = "" if series is None else f" of series {series}"
        raise ConfigError(
            f"There is no chart {name!r}{of_series} for {picked}. Choose from: {kinds}, or words "
            "from a title in charts()."
        )
    return _of_model(found[0], picked, summary)


def _of_model(chart: Chart, model: str, summary: Summary) -> "Figure":
    marks = [mark for mark in chart.marks if not mark.alone or mark.model == model]
    return as_figure(replace(chart, marks=marks), palette_of(summary))


def as_figure(chart: Chart, palette: Palette) -> "Figure":
    from plotly.graph_objects import Figure

    title = {
        "text": figure.as_text(chart.title),
        "subtitle": {"text": "<br>".join(map(figure.as_text, chart.notes))},
    }
    return Figure(figure.figure(chart, palette)).update_layout(title=title, template="none")


def _charts(summary: Summary, horizons: list[int]) -> Iterator[tuple[str, Item, Chart]]:
    for kind, section in sections(summary, horizons).items():
        for item in section.items:
            if isinstance(item.content, Chart):
                yield kind, item, item.content
