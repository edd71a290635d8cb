"""The report of a run: which sections it has, and in what order."""

import pandas as pd

from fcast.evaluation.aligned import Aligned, align
from fcast.evaluation.run_scores import of_series
from fcast.report import wording
from fcast.report.charts.palette import Palette
from fcast.report.notes import covariates
from fcast.report.pages.html_page import render
from fcast.report.pages.layout import Section
from fcast.report.pages.sections import (
    accuracy,
    by_series,
    calibration,
    data,
    diagnostics,
    earlier_years,
    figures,
    outlook,
    track_record,
)
from fcast.report.summary import Summary
from fcast.results import Results

_MOST_HORIZONS = 6  # that can be picked; the leaderboard has them all
_WITHOUT_A_BACKTEST = ("forecast", "history", "data", "notes")


def render_report(results: Results) -> str:
    summary, manifest = Summary(results), results.manifest
    horizons = wording.a_few_horizons(summary.horizons, _MOST_HORIZONS)
    return render(
        "report.html",
        list(sections(summary, horizons).values()),
        palette_of(summary),
        summary=summary,
        data=summary.data,
        warnings=warnings_of(summary),
        problems={k: wording.problems(manifest[k], summary.data) for k in ("failed", "skipped")},
        horizons=horizons,
        first_horizon=next((h for h in horizons if summary.ran(summary.featured, h)), horizons[0]),
    )


def warnings_of(summary: Summary) -> list[str]:
    return [*summary.data.get("warnings", []), *covariates.unread(summary.results.manifest)]


def palette_of(summary: Summary) -> Palette:
    members = summary.table("weights").get("member", pd.Series()).unique()
    names = [*summary.results.manifest["models"], *summary.models, *members]
    return Palette(names, summary.benchmarks)


def sections(summary: Summary, horizons: list[int]) -> dict[str, Section]:
    """``Results.plot`` knows a section's charts by its key here."""
    backtests = _backtests(summary.results, horizons)
    every = {
        "forecast": outlook.outlook(summary, horizons),
        "verdict": outlook.verdicts(summary),
        "earlier_years": earlier_years.earlier_years(summary),
        "series": by_series.by_series(summary, horizons),
        "leaderboard": accuracy.leaderboards(summary, horizons),
        "exhibits": accuracy.exhibits(summary),
        "figures": figures.figures(summary),
        "ratios": accuracy.ratios(summary, horizons),
        "losses": track_record.losses(summary, backtests),
        "outcomes": track_record.outcomes(summary, backtests),
        "calibration": calibration.calibration(summary, backtests),
        "weights": diagnostics.weights(summary, horizons),
        "history": data.history(summary),
        "search": diagnostics.search(summary, horizons),
        "training": diagnostics.training(summary, horizons),
        "unit_roots": diagnostics.unit_roots(summary),
        "data": data.dropped(summary),
        "notes": data.run(summary),
    }
    has_backtest = len(summary.results.forecasts)
    return every if has_backtest else {key: every[key] for key in _WITHOUT_A_BACKTEST}


def _backtests(results: Results, horizons: list[int]) -> list[Aligned]:
    if results.forecasts.empty:
        return []
    spreads = of_series(results.spread_forecasts, results)
    tables = [table for table in (results.forecasts, spreads) if len(table)]
    shown = pd.concat([table[table["horizon"].isin(horizons)] for table in tables])
    return [aligned for aligned in align(shown) if len(aligned.origins)]
