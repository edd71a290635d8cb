"""What ``fcast curve`` prints."""

from dataclasses import asdict
from pathlib import Path

from fcast.data.quotes import Quotes
from fcast.data.strips.curve import cautions
from fcast.report import wording
from fcast.report.tables.monthly_curve import curve_months, curve_summary, curve_title, last_curve
from fcast.report.terminal.console import Printer

_MOST_MONTHS = 18


def print_curve(quotes: Quotes, out: Path) -> None:
    printer, months = Printer(), last_curve(quotes)
    printer.say(curve_title(quotes), "bold")
    printer.say(curve_summary(quotes, months))
    for note in (n for n in quotes.notes if n.what not in "".join(cautions(quotes))):
        printer.say(f"- {wording.data_note(asdict(note))}", "dim", indent=2)
    printer.table(curve_months(quotes, months.head(_MOST_MONTHS)))
    printer.warn(cautions(quotes))
    printer.say(f"\nEvery date: {out / 'curve.csv'}\nChart: {out / 'report.html'}", wrap=False)
