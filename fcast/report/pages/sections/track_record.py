"""The backtest over time: losses against the benchmark, and forecasts against outcomes."""

from collections.abc import Sequence

import numpy as np

from fcast.evaluation.aligned import Aligned
from fcast.evaluation.undefined import divide
from fcast.report import wording
from fcast.report.charts.chart import Chart, Mark, rule
from fcast.report.pages.layout import Item, Section
from fcast.report.summary import Summary
from fcast.results import QUANTILE_COLUMNS

_OFF_SCALE = 4  # times the typical model's size
_SETTLING = 0.1  # the share of a recursive ratio's start that is too noisy to show


def losses(summary: Summary, backtests: Sequence[Aligned]) -> Section:
    items = []
    for aligned in backtests:
        if summary.benchmark not in aligned.models or not aligned.models[1:] or not aligned.curve:
            continue
        squared = (aligned.forecast - aligned.actual)[..., : aligned.curve] ** 2
        totals = squared.mean(-1).cumsum(0)
        base = totals[:, [aligned.models.index(summary.benchmark)]]
        ahead, dates = wording.periods(aligned.horizon, summary.data), _targets(summary, aligned)
        start = int(_SETTLING * len(dates))
        gaps, gap_notes = _lines(summary, aligned, dates, totals - base, 0)
        ratios, notes = _lines(summary, aligned, dates[start:], divide(totals, base)[start:], 1)
        title = f"Cumulative squared error less that of {summary.benchmark}, {ahead} ahead"
        unit = f"({summary.data['unit']})²"
        recursive = f"Recursive MSPE ratio, {ahead} ahead"
        charts = (
            Chart(title, "target date", unit, gaps, gap_notes),
            Chart(
                recursive, "target date", f"MSPE over that of {summary.benchmark}", ratios, notes
            ),
        )
        items += [Item(chart, horizon=aligned.horizon) for chart in charts]
    introduction = "Lower is better. A gain that comes in one step rests on one episode."
    return Section("Loss over time", items, introduction)


def outcomes(summary: Summary, backtests: Sequence[Aligned]) -> Section:
    items = [
        Item(_against_outcomes(summary, aligned, series), horizon=aligned.horizon)
        for aligned in backtests
        for series in _shown_series(summary, aligned)
    ]
    introduction = "Each forecast stands at the date it was for. Shaded: the 80% range."
    return Section("Forecasts and outcomes", items, introduction)


def _shown_series(summary: Summary, aligned: Aligned) -> list[str]:
    if not summary.is_curve:
        return aligned.series[:4]
    second = aligned.series[min(aligned.curve, len(aligned.series) - 1)]
    return list(dict.fromkeys([aligned.series[0], second]))


def _targets(summary: Summary, aligned: Aligned) -> np.ndarray:
    dates = summary.results.panel.index
    return dates[dates.get_indexer(aligned.origins) + aligned.horizon].to_numpy()


def _lines(
    summary: Summary, aligned: Aligned, dates: np.ndarray, values: np.ndarray, level: float
) -> tuple[list[Mark], list[str]]:
    """A line for each model. One far worse than the rest must not flatten them."""
    columns = dict(zip(aligned.models, values.T, strict=True))
    models = [model for model in summary.models if model in columns and model != summary.benchmark]
    sizes = np.array([np.nan_to_num(np.abs(columns[model] - level)).max() for model in models])
    limit = max(_OFF_SCALE * np.median(sizes), *sizes[np.array(models) == summary.featured], 0)
    marks = [
        Mark(
            dates,
            columns[model],
            model,
            model=model,
            fitted=not (columns[model] - level > limit).any(),
        )
        for model in models
    ]
    return [rule(dates, level), *marks], _off_scale(marks)


def _off_scale(lines: list[Mark]) -> list[str]:
    cut = [line.label for line in lines if not line.fitted]
    return [f"The scale leaves out the extremes of {wording.listed(cut)}."] if cut else []


def _against_outcomes(summary: Summary, aligned: Aligned, series: str) -> Chart:
    dates, column = _targets(summary, aligned), aligned.series.index(series)
    actual = aligned.actual[:, 0, column]
    bands, lines = [], []
    for row, model in enumerate(aligned.models):
        forecast = aligned.forecast[:, row, column]
        near = np.abs(forecast - actual.mean()).max() <= 1.5 * np.ptp(actual)
        fitted = bool(near) or model == summary.featured
        lines.append(Mark(dates, forecast, model, model=model, alone=True, fitted=fitted))
        if aligned.quantiles is not None:
            ends = [QUANTILE_COLUMNS.index(name) for name in ("q10", "q90")]
            low, high = aligned.quantiles[:, row, column][:, ends].T
            featured = model == summary.featured
            bands.append(Mark(dates, low, "", "band", high, model, alone=True, fitted=featured))
    title = f"{summary.title_of(series)}, {wording.periods(aligned.horizon, summary.data)} ahead"
    marks = [*bands, *lines, Mark(dates, actual, "actual")]
    return Chart(title, "target date", summary.data["unit"], marks, _off_scale(lines))
