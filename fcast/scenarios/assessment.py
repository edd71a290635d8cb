"""The risk of a book, with all its tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fcast.scenarios import history, measures
from fcast.scenarios.books.book import resolve
from fcast.scenarios.books.by_row import row_tables
from fcast.scenarios.books.hedge import hedge
from fcast.scenarios.books.positions import positions_table
from fcast.scenarios.books.reading import WrittenBook
from fcast.scenarios.past import PastPeriods
from fcast.scenarios.paths import MarketForecast, Paths
from fcast.scenarios.rolling import is_seasonal

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

TABLES = ("positions", "risk", "contributions", "strips", "hedge", "backtest", "history")


@dataclass(repr=False)
class Risk:
    """The risk of a book, as ``fcast.risk`` gives it. docs/guide/hedging.md lists the columns.

    Attributes
    ----------
    positions
        The book as it was understood: net lots, physical volume and value by contract.
    risk
        The expected gain, the value at risk and the expected shortfall, for every period ahead.
    contributions
        Each row's part of the expected shortfall.
    strips
        The quantiles of each strip's and each physical row's average price.
    hedge
        The lots that leave the physical rows the least variance.
    backtest, history
        The same book at past origins: how often its value at risk was broken, and each gain.
    gains
        The book's gain on each path.
    manifest
        The settings and the warnings. ``gains``, ``backtest`` and ``history`` are at its
        ``"horizon"``.

    Examples
    --------
    >>> import fcast
    >>> results = fcast.forecast("rolldown", "synthetic", 1, data_options={"years": 6})
    >>> book = fcast.risk(results, {"Jun-13": 10}, paths=1000)
    >>> len(book.gains), book.manifest["currency"]
    (1000, 'USD')
    """

    risk: pd.DataFrame
    contributions: pd.DataFrame
    strips: pd.DataFrame
    hedge: pd.DataFrame
    backtest: pd.DataFrame
    history: pd.DataFrame
    gains: pd.DataFrame
    manifest: dict[str, Any]
    positions: pd.DataFrame = field(default_factory=pd.DataFrame)

    def plot(self, chart: str = "distribution") -> "Figure":
        """The ``distribution`` of the gain, or the ``history`` of the value at risk."""
        from fcast.report.pages import risk_page

        return risk_page.plot(self, chart)

    def save(self, out: str | Path, overwrite: bool = False) -> Path:
        """Write the tables and the page to the folder ``out``."""
        from fcast.store.scenarios import save_risk

        return save_risk(self, Path(out).expanduser(), overwrite)

    def __repr__(self) -> str:
        from fcast.report.notes.risk import risk_sentences

        return f"<Risk: {risk_sentences(self)[0]} See .{', .'.join(TABLES)}>"

    def _repr_html_(self) -> str:
        from fcast.report.pages import risk_page

        return risk_page.as_html(self)


def assess(
    positions: WrittenBook,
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
    book = resolve(positions, moves, origin, manifest["multipliers"])
    net = book.net
    contributions, strips = row_tables(book, markets, periods)
    hedges, physical_gains = hedge(book, markets, periods, horizon)
    seasonal = any(is_seasonal(moves[index]) for index in np.unique(net.market))
    coming = origin, markets[0].dates[horizon - 1]
    past = history.rolled_back(net, backtests, coming, past_periods, seasonal, manifest["seed"])
    return Risk(
        risk=measures.risk_table(net, markets, periods),
        contributions=contributions,
        strips=strips,
        hedge=hedges,
        backtest=history.breach_tests(past, horizon),
        history=past,
        gains=pd.DataFrame({"book": net.gains(markets, horizon), **physical_gains}),
        positions=positions_table(book),
        manifest=manifest
        | {"currency": book.currency, "origin": str(origin), "seasonal": seasonal}
        | {"warnings": manifest["warnings"] + book.warnings, "book_notes": book.notes}
        | {"target_date": str(np.datetime64(markets[0].dates[horizon - 1], "D"))},
    )
