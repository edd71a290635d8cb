"""The last date's monthly curve, as a table with its heading."""

import numpy as np
import pandas as pd

from fcast.data.quotes import Quotes
from fcast.data.strips.curve import curve_table
from fcast.data.strips.doubt import shape_doubt
from fcast.report import wording
from fcast.report.tables.table import Table, cells

_DOUBT = "Doubt is the standard deviation of an inferred price around that at which it would trade."


def last_curve(quotes: Quotes) -> pd.DataFrame:
    table, last = curve_table(quotes), quotes.table["date"].iloc[-1]
    doubt = np.linalg.norm(shape_doubt(quotes, last), axis=1)
    return table[table["date"] == last].assign(doubt=doubt)


def curve_title(quotes: Quotes) -> str:
    label = quotes.market.label or quotes.source
    title = f"{label}, {quotes.table['date'].iloc[-1]:%Y-%m-%d}"
    return f"{title}, SYNTHETIC" if quotes.synthetic else title


def curve_summary(quotes: Quotes, months: pd.DataFrame) -> str:
    first, last = map(_month, months["delivery"].iloc[[0, -1]])
    dates = wording.counted(quotes.table["date"].nunique(), "date")
    return (
        f"{wording.counted(len(months), 'month')} from {first} to {last}: "
        f"{months['quoted'].sum()} quoted and {(~months['quoted']).sum()} inferred. "
        f"The quotes cover {dates}."
    )


def curve_months(quotes: Quotes, months: pd.DataFrame) -> Table:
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
    notes = [] if months["quoted"].all() else [_DOUBT]
    return Table("Prices by month", header, rows, 2, notes)


def _month(delivery: pd.Timestamp) -> str:
    return f"{delivery:%b-%y}"
