"""What a run prints."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from fcast.report import (
    contract_tables,
    covariates,
    leaderboard,
    outlook_tables,
    strip_tables,
    wording,
)
from fcast.report.cautions import about_ranges
from fcast.report.console import Printer, printable
from fcast.report.departures import found_nothing
from fcast.report.summary import Summary
from fcast.report.table import Table
from fcast.report.verdict import verdict
from fcast.results import Results

_MOST_ROWS = 8
_MOST_CONTRACTS, _MOST_BESIDE_CONTRACTS = 4, 5
_MOST_STRIPS = 3  # of each length
_MOST_NOTES = 3
_MOST_RANKED_HORIZONS = 5


def print_results(results: Results, out: Path) -> None:
    """One model's forecast and error, or the ranking of several; then what did not run."""
    summary, printer, manifest = Summary(results), Printer(), results.manifest
    _print_heading(printer, summary.data)
    for title, exhibit in results.exhibits.items():
        printer.table(Table.of_frame(title, exhibit))
    several = manifest.get("sweep") or manifest.get("compared") or manifest["config"]["models"]
    if (several or summary.candidates[1:]) and len(results.forecasts):
        _print_ranking(printer, summary)
    else:
        _print_one_model(printer, summary)
    left_out = summary.left_out() if len(results.forecasts) else []
    for sentence in left_out[:2] + ["The report lists the other horizons."] * bool(left_out[2:]):
        printer.say(sentence, "dim", indent=2)
    finding, details = verdict(summary)
    printer.say()
    printer.say(" ".join([finding, *details]))
    for sentence in found_nothing(summary.table("departures"), summary.data):
        printer.say(sentence)
    if sentences := covariates.who_read(manifest):
        printer.say(" ".join(sentences))
    for sentence in [*covariates.unread(manifest), *about_ranges(summary)]:
        printer.say(sentence, "yellow")
    for kind, style in (("skipped", "yellow"), ("failed", "red")):
        if manifest[kind]:
            printer.say(f"\n{kind.capitalize()}", f"bold {style}")
        for problem in wording.problems(manifest[kind], summary.data):
            printer.say(problem, indent=2)
    printer.say(f"\nReport: {out / 'report.html'}", wrap=False)


def _print_ranking(printer: Printer, summary: Summary) -> None:
    horizons = wording.a_few_horizons(summary.horizons, _MOST_RANKED_HORIZONS)
    printer.table(leaderboard.ranking(summary, horizons))
    results = summary.results
    for sentence in outlook_tables.point_kind(results.outlook, results.manifest["models"]):
        printer.say(sentence, "dim")
    if contract_tables.is_scored(summary):
        printer.table(contract_tables.ranking(summary, horizons))
    if strip_tables.is_scored(summary):
        printer.table(strip_tables.backtest(summary, [summary.featured], horizons))


def _print_one_model(printer: Printer, summary: Summary) -> None:
    outlook, contracts, strips = (
        table[table["model"] == summary.featured] if len(table) else table
        for table in (
            summary.results.outlook,
            summary.table("contract_outlook"),
            summary.table("strip_outlook"),
        )
    )
    panel, models = summary.results.panel, summary.results.manifest["models"]
    _print_forecast(printer, outlook, contracts, panel, summary.data, models, _MOST_CONTRACTS)
    if len(strips):
        printer.table(outlook_tables.by_strip(strips, summary.data, _MOST_STRIPS))
    if summary.results.forecasts.empty:
        return
    horizons = wording.a_few_horizons(summary.horizons, _MOST_ROWS)
    printer.table(leaderboard.beside_benchmarks(summary, horizons))
    if contract_tables.is_scored(summary):
        printer.table(contract_tables.of_model(summary, horizons))
    if strip_tables.is_scored(summary):
        printer.table(strip_tables.backtest(summary, [summary.featured], horizons))


def _print_forecast(
    printer: Printer,
    outlook: pd.DataFrame,
    contracts: pd.DataFrame,
    panel: pd.DataFrame,
    data: Mapping[str, Any],
    models: Mapping[str, Any],
    most_contracts: int,
) -> None:
    if outlook.empty:
        printer.say("\nThe model gives no forecast from the last date.")
    else:
        most = _MOST_BESIDE_CONTRACTS if len(contracts) and panel.shape[1] > 1 else _MOST_ROWS
        printer.table(outlook_tables.by_series(outlook, panel, data, most, contracts, models))
    if len(contracts):
        printer.table(outlook_tables.by_contract(contracts, data, most_contracts))


def print_outlook(
    outlook: pd.DataFrame,
    by_contract: pd.DataFrame,
    panel: pd.DataFrame,
    data: Mapping[str, Any],
    out: Path | None,
    cautions: Sequence[str] = (),
    models: Mapping[str, Any] | None = None,
    by_strip: pd.DataFrame | None = None,
) -> None:
    """A saved model's forecast."""
    printer = Printer()
    _print_heading(printer, data)
    _print_forecast(printer, outlook, by_contract, panel, data, models or {}, 12)
    if by_strip is not None and len(by_strip):
        printer.table(outlook_tables.by_strip(by_strip, data))
    for sentence in cautions:
        printer.say(sentence, "yellow")
    printer.say(f"\nResults: {out}" if out else "\nAdd out=FOLDER to save it in full.", wrap=False)


def print_problem(message: str) -> None:
    print(f"fcast: {printable(message)}", file=sys.stderr)


def _print_heading(printer: Printer, data: Mapping[str, Any]) -> None:
    if data["synthetic"]:
        printer.say(wording.SYNTHETIC, "bold yellow")
    printer.say(wording.market(data), "bold")
    printer.say(wording.describe_data(data))
    if data["basis"]:
        printer.say(data["basis"])
    for covariate in data.get("covariates", ()):
        printer.say(f"Covariate {covariates.described(covariate)}", indent=2)
    notes = data["notes"]
    for note in notes[:_MOST_NOTES]:
        printer.say(wording.data_note(note), "dim", indent=2)
    if notes[_MOST_NOTES:]:
        printer.say("The manifest lists more that was dropped or assumed.", "dim")
    printer.warn(data.get("warnings", ()))
