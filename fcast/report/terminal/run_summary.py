"""What a run prints."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from fcast.report import wording
from fcast.report.notes import covariates
from fcast.report.notes.cautions import about_ranges
from fcast.report.notes.departures import found_nothing
from fcast.report.summary import Summary
from fcast.report.tables import answer, contract_tables, leaderboard, strip_tables
from fcast.report.tables.table import Table
from fcast.report.tables.verdict import verdict
from fcast.report.terminal.console import Printer, printable
from fcast.results import Results

_MOST_ROWS = 8
_MOST_MONTHS = 6
_MOST_NOTES = 3
_MOST_RANKED_HORIZONS = 5


def print_results(results: Results, out: Path) -> None:
    """The forecast, whether its model beat doing nothing, the errors, and what did not run."""
    summary, printer, manifest = Summary(results), Printer(), results.manifest
    _print_heading(printer, summary.data)
    _print_forecast(printer, answer.of_run(summary, summary.featured, _MOST_MONTHS))
    for sentence in found_nothing(summary.table("departures"), summary.data):
        printer.say(sentence)
    horizons = wording.a_few_horizons(summary.horizons, _MOST_RANKED_HORIZONS)
    if isinstance(judged := verdict(summary, summary.featured, horizons), Table):
        printer.table(judged)
    else:
        printer.say(f"\n{judged}", "bold")
    several = manifest.get("sweep") or manifest.get("compared") or manifest["config"]["models"]
    if len(results.forecasts):
        _print_errors(printer, summary, bool(several or summary.candidates[1:]))
    for title, exhibit in results.exhibits.items():
        printer.table(Table.of_frame(title, exhibit))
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


def _print_errors(printer: Printer, summary: Summary, ranked: bool) -> None:
    most = _MOST_RANKED_HORIZONS if ranked else _MOST_ROWS
    horizons = wording.a_few_horizons(summary.horizons, most)
    printer.table(
        (leaderboard.ranking if ranked else leaderboard.beside_benchmarks)(summary, horizons)
    )
    if contract_tables.is_scored(summary):
        printer.table(
            (contract_tables.ranking if ranked else contract_tables.of_model)(summary, horizons)
        )
    if strip_tables.is_scored(summary):
        printer.table(strip_tables.backtest(summary, [summary.featured], horizons))
    left_out = summary.left_out()
    if len(left_out) > 2:
        left_out = [*left_out[:2], "The report lists the other horizons."]
    for sentence in left_out:
        printer.say(sentence, "dim", indent=2)


def _print_forecast(printer: Printer, tables: Sequence[Table]) -> None:
    if not tables:
        printer.say("\nThe model gives no forecast from the last date.")
    for table in tables:
        printer.table(table)


def print_outlook(
    tables: Mapping[str, pd.DataFrame],
    panel: pd.DataFrame,
    data: Mapping[str, Any],
    out: Path | None,
    cautions: Sequence[str] = (),
    models: Mapping[str, Any] | None = None,
) -> None:
    """A saved model's forecast. ``tables`` go by the names of a results folder's."""
    printer = Printer()
    _print_heading(printer, data)
    months = 2 * _MOST_MONTHS
    _print_forecast(printer, answer.forecast_tables(tables, panel, data, models or {}, months))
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
