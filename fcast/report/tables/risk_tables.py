"""The risk of a book, as tables."""

import numpy as np
import pandas as pd

from fcast.report import wording
from fcast.report.tables.book_tables import (
    amount,
    contributions_table,
    positions_table,
    share,
)
from fcast.report.tables.table import Table, cells
from fcast.report.wording import money
from fcast.scenarios.assessment import Risk
from fcast.scenarios.history import periods_needed
from fcast.scenarios.measures import measures

_BOOKS = {"book": "your book", "unhedged": "unhedged", "hedged": "best hedge"}
_MEASURES = ["expected\ngain", "VaR\n95%", "VaR\n99%", "shortfall\n95%", "shortfall\n99%"]
_MOST_HORIZONS = 8


def compared_books(risk: Risk) -> dict[str, np.ndarray]:
    """A book of physical rows alone is the unhedged one."""
    gains = risk.gains
    same = "unhedged" in gains and gains["book"].equals(gains["unhedged"])
    return {_BOOKS[name]: gains[name].to_numpy() for name in gains.columns[int(same) :]}


def book_table(risk: Risk) -> Table:
    return positions_table(risk.positions, risk.manifest["currency"], risk.manifest["book_notes"])


def risk_tables(risk: Risk) -> list[Table]:
    horizon, currency = risk.manifest["horizon"], risk.manifest["currency"]
    data = {"frequency": risk.manifest["frequency"]}
    ahead = f"in {wording.periods(horizon, data)}"

    def at_horizon(table: pd.DataFrame) -> list:
        return list(table[table["horizon"] == horizon].itertuples())

    by_horizon = {h: rows["value"] for h, rows in risk.risk.groupby("horizon")}
    shown = sorted({horizon, *wording.a_few_horizons(list(by_horizon), _MOST_HORIZONS)})
    books, decimals = compared_books(risk), wording.price_decimals(risk.strips["settle"])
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
