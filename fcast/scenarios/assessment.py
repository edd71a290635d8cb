"""The risk of a book, with all its tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fcast.scenarios import book, history, measures
from fcast.scenarios.books.exposure import Exposure
from fcast.scenarios.past import PastPeriods
from fcast.scenarios.paths import MarketForecast, Paths
from fcast.scenarios.positions import Position
from fcast.scenarios.rolling import is_seasonal

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

TABLES = ("risk", "contributions", "strips", "hedge", "backtest", "history")


@dataclass(repr=False)
class Risk:
    """docs/guide/hedging.md lists the tables' columns.

    ``gains`` has a row for each path, and ``backtest`` and ``history`` roll the book back. Those
    three are at ``manifest["horizon"]``; the other tables have every period.
    """

    risk: pd.DataFrame
    contributions: pd.DataFrame
    strips: pd.DataFrame
    hedge: pd.DataFrame
    backtest: pd.DataFrame
    history: pd.DataFrame
    gains: pd.DataFrame
    manifest: dict[str, Any]

    def plot(self, chart: str = "distribution") -> "Figure":
        """The ``distribution`` of the gain, or the ``history`` of the value at risk."""
        from fcast.report import risk_page

        return risk_page.plot(self, chart)

    def save(self, out: str | Path, overwrite: bool = False) -> Path:
        """Write the tables and the page to the folder ``out``."""
        from fcast.store.scenarios import save_risk

        return save_risk(self, Path(out).expanduser(), overwrite)

    def __repr__(self) -> str:
        from fcast.report import risk_page

        return f"<Risk: {risk_page.sentences(self)[0]} See .{', .'.join(TABLES)}>"

    def _repr_html_(self) -> str:
        from fcast.report import risk_page

        return risk_page.as_html(self)


def assess(
    positions: Sequence[Position],
    markets: Sequence[Paths],
    backtests: Sequence[MarketForecast],
    past_periods: PastPeriods,
    manifest: dict[str, Any],
) -> Risk:
    moves, origin, horizon = (
        [each.moves for each in markets],
        markets[0].origin,
        manifest["horizon"],
    )
    periods = range(1, min(len(each.dates) for each in markets) + 1)
    multipliers = manifest["multipliers"]
    rows = book.resolve(positions, moves, origin, multipliers)
    gains = {"book": measures.gains(rows, markets, horizon).sum(0)}
    futures = [row for row in rows if not row.position.physical]
    if physical := [position for position in positions if position.physical]:
        own = [replace(position, amount=0.0, physical=False) for position in physical]
        futures = measures.merged(futures or book.resolve(own, moves, origin, multipliers, True))
        _, gains["unhedged"], gains["hedged"] = measures.best_hedge(rows, futures, markets, horizon)
    columns = np.concatenate([row.columns for row in rows])
    net = Exposure(
        np.concatenate([np.full(len(row.columns), row.market) for row in rows]),
        columns,
        np.zeros_like(columns),
        np.concatenate([row.position.amount * row.weights for row in rows]),
    )
    seasonal = any(is_seasonal(moves[index]) for index in np.unique(net.market))
    coming = origin, markets[0].dates[horizon - 1]
    past = history.rolled_back(net, backtests, coming, past_periods, seasonal, manifest["seed"])
    return Risk(
        risk=measures.risk_table(rows, markets, periods),
        contributions=measures.contributions(rows, markets, periods),
        strips=measures.strip_prices(rows, markets, periods),
        hedge=measures.hedge_table(rows, futures if physical else [], markets, periods),
        backtest=history.breach_tests(past, horizon),
        history=past,
        gains=pd.DataFrame(gains),
        manifest=manifest
        | {"currency": book.currency(moves), "origin": str(origin), "seasonal": seasonal}
        | {"target_date": str(np.datetime64(markets[0].dates[horizon - 1], "D"))},
    )
