"""The risk of a book, on a page, in the terminal and in a notebook."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fcast.report import wording
from fcast.report.book_tables import amount, contributions_table, money, positions_table, share
from fcast.report.chart import Chart, Mark
from fcast.report.console import Printer
from fcast.report.html_page import render, render_page
from fcast.report.layout import Item, Section
from fcast.report.notebook import as_figure
from fcast.report.palette import Palette
from fcast.report.table import Table, cells
from fcast.scenarios.assessment import Risk
from fcast.scenarios.history import periods_needed
from fcast.scenarios.measures import measures
from fcast.settings import validate

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_BOOKS = {"book": "your book", "unhedged": "unhedged", "hedged": "best hedge"}
_MEASURES = ["expected\ngain", "VaR\n95%", "VaR\n99%", "shortfall\n95%", "shortfall\n99%"]
_BINS, _MOST_HORIZONS = 60, 8


def render_risk(risk: Risk) -> str:
    charts = [Item(chart) for chart in (_distribution(risk), _history(risk)) if chart]
    tables = [Item(table, narrow=True) for table in _tables(risk)]
    sections = [
        Section("The book", [Item(_book(risk))]),
        Section(f"Gain by {risk.manifest['target_date']}", charts),
        Section("Tables", tables),
    ]
    return render_page(_title(risk), sentences(risk), sections, _warnings(risk))


def as_html(risk: Risk) -> str:
    sections = [Section("", [Item(table) for table in (_book(risk), *_tables(risk))])]
    header = {"title": _title(risk), "about": "", "warnings": _warnings(risk)}
    return render("notebook.html", sections, Palette([], []), sentences=sentences(risk), **header)


def print_risk(risk: Risk, out: Path) -> None:
    printer = Printer()
    for warning in _warnings(risk):
        printer.say(warning, "bold yellow")
    printer.say(_title(risk), "bold")
    for table in (_book(risk), *_tables(risk)):
        printer.table(table)
    printer.say("\n" + " ".join(sentences(risk)))
    printer.say(f"\nReport: {out / 'report.html'}", wrap=False)


def plot(risk: Risk, name: str) -> "Figure":
    charts = {"distribution": _distribution(risk), "history": _history(risk)}
    offered = {key: chart for key, chart in charts.items() if chart}
    chart = offered[validate.one_of("chart", name, offered)]
    return as_figure(chart, Palette([mark.model for mark in chart.marks if mark.model], []))


def sentences(risk: Risk) -> list[str]:
    figures, currency = measures(risk.gains["book"].to_numpy()), risk.manifest["currency"]
    said = [
        f"By {risk.manifest['target_date']} there is a 1 in 20 chance of losing more than "
        f"{money(figures['var_95'])} {currency}.",
        f"In those cases the average loss is {money(figures['es_95'])} {currency}.",
    ]
    return said + _roll_back_sentences(risk)


def _roll_back_sentences(risk: Risk) -> list[str]:
    if risk.backtest.empty:
        return [
            "The book could not be rolled back, as there are no past periods to hold it in. That "
            "needs past curves as long as the book and, without days=, a run's backtest at this "
            "horizon."
        ]
    test = next(risk.backtest.itertuples())
    said = [
        f"Rolled back {_held(risk)}, the book lost more than its 95% value at risk in "
        f"{test.breaches} of {wording.counted(test.origins, 'period')} ({test.rate:.1%}), and more "
        f"than a plain EWMA's in {test.ewma_breaches}."
    ]
    if not test.enough_periods:
        said.append(
            f"These are too few periods to tell whether the rate is 5%: that takes "
            f"{periods_needed(test.level)}."
        )
        said += ["Even so, the breaches are too many for chance."] * bool(
            test.kupiec_pvalue < 0.05 and test.rate > 0.05
        )
        return said
    fits = "can be chance" if test.kupiec_pvalue >= 0.05 else "is unlikely to be chance"
    said.append(f"The difference from 5% {fits}.")
    return said + ["The breaches came in clusters."] * bool(test.christoffersen_pvalue < 0.05)


def _held(risk: Risk) -> str:
    seasonal = risk.manifest["seasonal"]
    return "in the same delivery months" if seasonal else "at the same places on the curve"


def _title(risk: Risk) -> str:
    markets = [f"{wording.market(m['data'])} by {m['model']}" for m in risk.manifest["markets"]]
    return f"Risk from {risk.manifest['origin']}: {wording.listed(markets)}"


def _warnings(risk: Risk) -> list[str]:
    synthetic = any(market["data"]["synthetic"] for market in risk.manifest["markets"])
    return [wording.SYNTHETIC] * synthetic + risk.manifest["warnings"]


def _books(risk: Risk) -> dict[str, np.ndarray]:
    """A book of physical rows alone is the unhedged one."""
    gains = risk.gains
    same = "unhedged" in gains and gains["book"].equals(gains["unhedged"])
    return {_BOOKS[name]: gains[name].to_numpy() for name in gains.columns[int(same) :]}


def _distribution(risk: Risk) -> Chart:
    books = _books(risk)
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
        notes += [f"The tallest bar of {name}, {shares.max():.0f}%, is cut off."] * int(is_spike)
    return Chart(
        "The distribution", f"gain, {risk.manifest['currency']}", "% of paths", marks, notes
    )


def _history(risk: Risk) -> Chart | None:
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
    note = f"The same lots {_held(risk)}, with what was known at each origin."
    return Chart(
        "The book rolled back", "date", f"gain, {risk.manifest['currency']}", marks, [note]
    )


def _book(risk: Risk) -> Table:
    return positions_table(risk.positions, risk.manifest["currency"], risk.manifest["book_notes"])


def _tables(risk: Risk) -> list[Table]:
    horizon, currency = risk.manifest["horizon"], risk.manifest["currency"]
    data = {"frequency": risk.manifest["frequency"]}
    ahead = f"in {wording.periods(horizon, data)}"

    def at_horizon(table: pd.DataFrame) -> list:
        return list(table[table["horizon"] == horizon].itertuples())

    by_horizon = {h: rows["value"] for h, rows in risk.risk.groupby("horizon")}
    shown = sorted({horizon, *wording.a_few_horizons(list(by_horizon), _MOST_HORIZONS)})
    books, decimals = _books(risk), wording.price_decimals(risk.strips["settle"])
    tables = [
        Table(
            f"Risk from today's settlements, {currency}",
            ["ahead", *_MEASURES],
            [cells(wording.periods(h, data), *map(money, by_horizon[h])) for h in shown],
            notes=["Value at risk (VaR) and shortfall are losses. No costs are counted."],
        ),
        Table(
            f"Hedged beside unhedged, {ahead}, {currency}",
            ["", *_MEASURES],
            [
                cells(n, *map(money, measures(g).values()))
                for n, g in books.items()
                if books.keys() - {n}
            ],
        ),
        contributions_table(risk.contributions[risk.contributions["horizon"] == horizon], ahead),
        Table(
            f"Average prices, {ahead}",
            ["strip", "today", "5%", "median", "95%"],
            [
                cells(
                    r.strip, *(wording.number(v, decimals) for v in (r.settle, r.q05, r.q50, r.q95))
                )
                for r in at_horizon(risk.strips)
            ],
        ),
        Table(
            f"The hedge of least variance, {ahead}",
            ["contract", "lots held", "best lots"],
            [
                cells(r.contract, amount(r.lots_held), wording.number(r.lots, 1))
                for r in at_horizon(risk.hedge)
            ],
        ),
        Table(
            "Breaches of the value at risk",
            [
                "level",
                "periods",
                "breaches",
                "rate",
                "EWMA's\nbreaches",
                "Kupiec p",
                "Christoffersen p",
            ],
            [
                cells(
                    f"{r.level}%",
                    r.origins,
                    r.breaches,
                    share(r.rate),
                    r.ewma_breaches,
                    *map(wording.pvalue, (r.kupiec_pvalue, r.christoffersen_pvalue)),
                )
                for r in at_horizon(risk.backtest)
            ],
            notes=[
                "A small p says that the rate is wrong (Kupiec), or that breaches cluster "
                "(Christoffersen). The second is undefined without a breach.",
                *(
                    f"At {r.level}% there are too few periods to tell; that takes "
                    f"{periods_needed(r.level)}."
                    for r in at_horizon(risk.backtest)
                    if not r.enough_periods
                ),
            ],
        ),
    ]
    return [table for table in tables if table.rows]
