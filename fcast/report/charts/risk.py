"""The charts of a book's gains: their distribution, and the book rolled back."""

import numpy as np

from fcast.report.charts.chart import Chart, Mark
from fcast.report.notes.risk import how_held
from fcast.report.tables.risk_tables import compared_books
from fcast.scenarios.assessment import Risk

_BINS = 60


def distribution_chart(risk: Risk) -> Chart:
    books = compared_books(risk)
    ends = np.quantile(list(books.values()), [0.002, 0.998], axis=1)
    edges = np.histogram_bin_edges(ends, _BINS)
    marks, notes = [], []
    for name, gains in books.items():
        shares = 100 * np.histogram(gains, edges)[0] / len(gains)
        is_spike = len(books) > 1 and shares.max() > 30
        marks.append(
            Mark(
                (edges[1:] + edges[:-1]) / 2, shares, name, "bars", model=name, fitted=not is_spike
            )
        )
        if is_spike:
            notes.append(f"The tallest bar of {name}, {shares.max():.0f}%, is cut off.")
    return Chart(
        "The distribution", f"gain, {risk.manifest['currency']}", "% of paths", marks, notes
    )


def history_chart(risk: Risk) -> Chart | None:
    if (past := risk.history).empty:
        return None
    broken = past[-past["gain"] > past["var_95"]]
    marks = [
        Mark(past["target_date"], past["gain"], "gain", "dots"),
        Mark(past["target_date"], -past["var_95"], "95% value at risk", tone=1),
        Mark(past["target_date"], -past["var_99"], "99% value at risk", "dashed", tone=1),
        Mark(past["target_date"], -past["ewma_var_95"], "95% by a plain EWMA", "dashed"),
        Mark(broken["target_date"], broken["gain"], "breach", "ring", tone=2),
    ]
    note = f"The same lots {how_held(risk)}, with what was known at each origin."
    return Chart(
        "The book rolled back", "date", f"gain, {risk.manifest['currency']}", marks, [note]
    )
