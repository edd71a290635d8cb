"""``fcast curve``: the last date's monthly curve, in the terminal and on a page."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from fcast.data.quotes import Quotes
from fcast.data.strips.curve import cautions, curve_table
from fcast.data.strips.doubt import shape_doubt
from fcast.report import wording
from fcast.report.chart import Chart, Mark
from fcast.report.console import Printer
from fcast.report.html_page import render_page
from fcast.report.layout import Item, Section
from fcast.report.table import Table, cells

_MOST_MONTHS = 18  # in the terminal
_RANGE_80 = 1.2816  # standard deviations
_DOUBT = "Doubt is the standard deviation of an inferred price around that at which it would trade."


def print_curve(quotes: Quotes, out: Path) -> None:
    printer, months = Printer(), _last_curve(quotes)
    printer.say(_title(quotes), "bold")
    printer.say(_summary(quotes, months))
    for note in (n for n in quotes.notes if n.what not in "".join(cautions(quotes))):
        printer.say(f"- {wording.data_note(asdict(note))}", "dim", indent=2)
    printer.table(_table(quotes, months.head(_MOST_MONTHS)))
    printer.warn(cautions(quotes))
    printer.say(f"\nEvery date: {out / 'curve.csv'}\nChart: {out / 'report.html'}", wrap=False)


def render_curve(quotes: Quotes) -> str:
    months = _last_curve(quotes)
    curve = [Item(_chart(quotes, months)), Item(_table(quotes, months), folded=True)]
    notes = [Item(wording.data_note(asdict(note), 5)) for note in quotes.notes]
    sections = [Section("The monthly curve", curve), Section("Dropped or assumed", notes)]
    return render_page(_title(quotes), [_summary(quotes, months)], sections, cautions(quotes))


def _last_curve(quotes: Quotes) -> pd.DataFrame:
    table, last = curve_table(quotes), quotes.table["date"].iloc[-1]
    doubt = np.linalg.norm(shape_doubt(quotes, last), axis=1)
    return table[table["date"] == last].assign(doubt=doubt)


def _title(quotes: Quotes) -> str:
    label = quotes.market.label or quotes.source
    return f"{label}, {quotes.table['date'].iloc[-1]:%Y-%m-%d}" + ", SYNTHETIC" * quotes.synthetic


def _summary(quotes: Quotes, months: pd.DataFrame) -> str:
    first, last = map(_month, months["delivery"].iloc[[0, -1]])
    dates = wording.counted(quotes.table["date"].nunique(), "date")
    return (
        f"{wording.counted(len(months), 'month')} from {first} to {last}: "
        f"{months['quoted'].sum()} quoted and {(~months['quoted']).sum()} inferred. "
        f"The quotes cover {dates}."
    )


def _table(quotes: Quotes, months: pd.DataFrame) -> Table:
    decimals = wording.price_decimals(months["price"])
    rows = [
        cells(
            _month(row.delivery),
            "quoted" if row.quoted else "inferred",
            wording.number(row.price, decimals),
            "" if row.quoted else wording.number(row.doubt, decimals),
        )
        for row in months.itertuples()
    ]
    header = ["month", "", quotes.market.unit, "doubt"]
    return Table("Prices by month", header, rows, 2, [_DOUBT] * (not months["quoted"].all()))


def _chart(quotes: Quotes, months: pd.DataFrame) -> Chart:
    middles, prices = months["delivery"] + pd.Timedelta(days=14), months["price"]
    low, high = (prices + side * _RANGE_80 * months["doubt"] for side in (-1, 1))
    marks = [Mark(middles, low, "80% range of the shape", "band", high, tone=3)]
    marks = [*(marks * bool(months["doubt"].any())), Mark(middles, prices, "monthly curve")]
    if months["quoted"].any():
        marks.append(Mark(middles, prices.where(months["quoted"]), "quoted months", "dots"))
    if quotes.strips is not None:
        strips = quotes.strips[quotes.strips["date"] == months["date"].iloc[0]]
        for row in strips.itertuples():
            ends = np.datetime64(row.delivery, "M") + np.array([0, row.months])
            label, tone = ("years", 2) if row.months >= 12 else ("quarters and seasons", 1)
            marks.append(Mark(ends, [row.settle] * 2, f"quoted {label}", tone=tone))
    return Chart("The curve beside its quotes", "delivery", quotes.market.unit, marks)


def _month(delivery: pd.Timestamp) -> str:
    return f"{delivery:%b-%y}"
