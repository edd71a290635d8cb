"""The page of ``fcast curve``."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from fcast.data.quotes import Quotes
from fcast.data.strips.curve import cautions
from fcast.report import wording
from fcast.report.charts.chart import Chart, Mark
from fcast.report.pages.html_page import render_page
from fcast.report.pages.layout import Item, Section
from fcast.report.tables.monthly_curve import curve_months, curve_summary, curve_title, last_curve

_RANGE_80 = 1.2816  # standard deviations


def render_curve(quotes: Quotes) -> str:
    months = last_curve(quotes)
    curve = [
        Item(_chart(quotes, months), wide=True),
        Item(curve_months(quotes, months), folded=True),
    ]
    notes = [Item(wording.data_note(asdict(note), 5)) for note in quotes.notes]
    sections = [Section("The monthly curve", curve), Section("Dropped or assumed", notes)]
    return render_page(
        curve_title(quotes), [curve_summary(quotes, months)], sections, cautions(quotes)
    )


def _chart(quotes: Quotes, months: pd.DataFrame) -> Chart:
    middles, prices = months["delivery"] + pd.Timedelta(days=14), months["price"]
    low, high = (prices + side * _RANGE_80 * months["doubt"] for side in (-1, 1))
    marks = []
    if months["doubt"].any():
        marks.append(Mark(middles, low, "80% range of the shape", "band", high, tone=3))
    marks.append(Mark(middles, prices, "monthly curve"))
    if months["quoted"].any():
        marks.append(Mark(middles, prices.where(months["quoted"]), "quoted months", "dots"))
    if quotes.strips is not None:
        strips = quotes.strips[quotes.strips["date"] == months["date"].iloc[0]]
        for row in strips.itertuples():
            ends = np.datetime64(row.delivery, "M") + np.array([0, row.months])
            label, tone = ("years", 2) if row.months >= 12 else ("quarters and seasons", 1)
            marks.append(Mark(ends, [row.settle] * 2, f"quoted {label}", tone=tone))
    return Chart("The curve beside its quotes", "delivery", quotes.market.unit, marks)
