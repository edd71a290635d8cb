"""What ``fcast risk`` prints."""

from pathlib import Path

from fcast.report.notes.risk import risk_sentences, risk_title, risk_warnings
from fcast.report.tables.risk_tables import book_table, risk_tables
from fcast.report.terminal.console import Printer
from fcast.scenarios.assessment import Risk


def print_risk(risk: Risk, out: Path) -> None:
    printer = Printer()
    for warning in risk_warnings(risk):
        printer.say(warning, "bold yellow")
    printer.say(risk_title(risk), "bold")
    for table in (book_table(risk), *risk_tables(risk)):
        printer.table(table)
    printer.say("\n" + " ".join(risk_sentences(risk)))
    printer.say(f"\nReport: {out / 'report.html'}", wrap=False)
