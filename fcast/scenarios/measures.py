"""What the paths do to a book: its risk, each row's share, strips' prices and the best hedge."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fcast.model.quantiles import QUANTILES
from fcast.results import QUANTILE_COLUMNS
from fcast.scenarios.book import Row
from fcast.scenarios.paths import Paths

LEVELS = (95, 99)
_HEDGE = ["horizon", "contract", "lots", "lots_held", "std_unhedged", "std_held", "std_hedged"]


def gains(rows: Sequence[Row], markets: Sequence[Paths], period: int) -> np.ndarray:
    """Row × path, in money."""
    each = [row.position.amount * row.unit_gains(markets, period) for row in rows]
    return np.reshape(each, (len(rows), markets[0].prices.shape[2]))


def values_at_risk(gain: np.ndarray) -> np.ndarray:
    """At each of the ``LEVELS``: the loss that so many percent of the paths stay within."""
    ordered = np.sort(gain)
    places = (1 - np.array(LEVELS) / 100) * (len(gain) - 1)
    return -np.interp(places, np.arange(len(gain)), ordered) + 0.0


def measures(gain: np.ndarray) -> dict[str, float]:
    """Value at risk and expected shortfall are losses, so they are positive where money is lost."""
    at_risk = dict(zip(LEVELS, values_at_risk(gain).tolist(), strict=True))
    return (
        {"expected_gain": float(gain.mean())}
        | {f"var_{level}": loss for level, loss in at_risk.items()}
        | {f"es_{level}": -float(gain[gain <= -v].mean()) + 0.0 for level, v in at_risk.items()}
    )


def risk_table(rows: Sequence[Row], markets: Sequence[Paths], periods: range) -> pd.DataFrame:
    found = [
        (period, *figure)
        for period in periods
        for figure in measures(gains(rows, markets, period).sum(0)).items()
    ]
    return pd.DataFrame(found, columns=["horizon", "metric", "value"])


def contributions(rows: Sequence[Row], markets: Sequence[Paths], periods: range) -> pd.DataFrame:
    """A row's part of the expected shortfall is its mean loss on the book's worst paths."""
    found = []
    for period in periods:
        by_row = gains(rows, markets, period)
        book = measures(by_row.sum(0))
        worst = by_row.sum(0) <= -book["var_95"]
        for row, gain in zip(rows, by_row, strict=True):
            part, amount = -gain[worst].mean() + 0.0, row.position.amount
            found.append(
                {"horizon": period, "contract": row.position.name}
                | {"kind": ("sell" if amount > 0 else "buy") if row.position.physical else "lots"}
                | {"amount": abs(amount) if row.position.physical else amount}
                | {"expected_gain": gain.mean(), "var_95_alone": measures(gain)["var_95"]}
                | {"es_95": part, "share": part / book["es_95"] if book["es_95"] else np.nan}
            )
    return pd.DataFrame(found)


def strip_prices(rows: Sequence[Row], markets: Sequence[Paths], periods: range) -> pd.DataFrame:
    """The average price of each strip and of each physical row."""
    shown = {
        (row.market, *row.columns): row for row in rows if row.is_strip or row.position.physical
    }
    found = []
    for period in periods:
        for row in shown.values():
            settle, price = (
                np.average(each, axis=0, weights=row.weights)
                for each in row.prices(markets, period)
            )
            figures = (settle, price.mean(), *np.quantile(price, QUANTILES))
            found.append((period, _label(row, markets), *figures))
    return pd.DataFrame(found, columns=["horizon", "strip", "settle", "mean", *QUANTILE_COLUMNS])


def merged(futures: Sequence[Row]) -> list[Row]:
    """One row for each contract or strip."""
    held: dict[tuple, Row] = {}
    for row in futures:
        amount = row.position.amount + (held[_key(row)].position.amount if _key(row) in held else 0)
        held[_key(row)] = replace(row, position=replace(row.position, amount=amount))
    return list(held.values())


def best_hedge(
    rows: Sequence[Row], futures: Sequence[Row], markets: Sequence[Paths], period: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lots of least variance, and the physical rows' gains without them and with them."""
    exposure = gains([row for row in rows if row.position.physical], markets, period).sum(0)
    by_lot = np.stack([row.unit_gains(markets, period) for row in futures], 1)
    lots = np.linalg.lstsq(by_lot - by_lot.mean(0), exposure.mean() - exposure, rcond=1e-9)[0]
    return lots, exposure, exposure + by_lot @ lots


def hedge_table(
    rows: Sequence[Row], futures: Sequence[Row], markets: Sequence[Paths], periods: range
) -> pd.DataFrame:
    found = []
    for period in periods if futures else ():
        lots, unhedged, hedged = best_hedge(rows, futures, markets, period)
        spreads = unhedged.std(), gains(rows, markets, period).sum(0).std(), hedged.std()
        for row, best in zip(futures, lots, strict=True):
            found.append((period, _label(row, markets), best, row.position.amount, *spreads))
    return pd.DataFrame(found, columns=_HEDGE)


def _key(row: Row) -> tuple:
    return row.market, *row.columns, *row.weights


def _label(row: Row, markets: Sequence[Paths]) -> str:
    name, root = row.position.name, markets[row.market].moves.panel.market.root
    return f"{root} {name}" if markets[1:] and row.position.product else name
