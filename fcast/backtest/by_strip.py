"""From the months of a curve to the quarters, seasons and years that are quoted."""

import numpy as np
import pandas as pd

from fcast.backtest.by_contract import contract_figures
from fcast.backtest.joint import book_quantiles
from fcast.backtest.walk_forward import Forecasts
from fcast.data.calendars import as_days
from fcast.data.listed import Listed
from fcast.data.panel import Panel
from fcast.data.strips.periods import delivery_weights
from fcast.model.forecaster import Forecaster
from fcast.model.quantiles import column_name

_ORIGINS_AT_ONCE = 200
_KEYS = ["model", "origin", "horizon", "target_date", "strip", "delivery", "months"]


def strip_table(
    name: str, model: Forecaster, forecasts: Forecasts, positions: np.ndarray, scored: bool
) -> pd.DataFrame:
    """Each strip that is quoted at an origin and is not in delivery on the target date.

    A strip moves as its months do, weighted by their hours. Its range comes from their joint
    distribution. Scored rows need the strip's own settlement on the target date.
    """
    panel = forecasts.windows.panel
    assert panel.quotes is not None and panel.quotes.strips is not None
    chunks = np.split(positions, range(_ORIGINS_AT_ONCE, len(positions), _ORIGINS_AT_ONCE))
    parts = [_rows(model, forecasts, chunk, panel.quotes.strips) for chunk in chunks]
    table = pd.concat(parts).assign(model=name).sort_values(["origin", "horizon"], kind="stable")
    quantiles = [column_name(level) for level in forecasts.windows.levels]
    if scored:
        targets = np.searchsorted(panel.days, as_days(table["origin"])) + table["horizon"]
        table = table[targets < panel.finished_rows]
        table = table.assign(target_date=panel.dates[targets[targets < panel.finished_rows]])
        later = panel.quotes.strips.rename(columns={"date": "target_date", "settle": "actual"})
        table = table.merge(later)
    columns = [*_KEYS, "settle", "forecast", *["actual"] * scored, *quantiles]
    return table[columns].astype({"model": "str", "strip": "str"}).reset_index(drop=True)


def _rows(
    model: Forecaster, forecasts: Forecasts, positions: np.ndarray, strips: pd.DataFrame
) -> pd.DataFrame:
    windows = forecasts.windows.at(forecasts.windows.ends[positions])
    panel, listed = windows.panel, windows.contracts()
    strips = strips[np.isin(as_days(strips["date"]), listed.days)].rename(
        columns={"date": "origin"}
    )
    window = np.searchsorted(listed.days, as_days(strips["origin"]))
    weights = _weights(panel, listed.at(window), strips)
    moves = contract_figures(model, forecasts, positions)[..., 0] - listed.settle[:, None]
    book = strips.groupby("origin").cumcount().to_numpy()
    books = np.zeros((len(positions), book.max(initial=0) + 1, weights.shape[1]))
    # A joint distribution has no slot for a month whose last day is the origin.
    order = np.argsort(listed.expiries <= listed.days[:, None], axis=1, kind="stable")
    books[window, book] = np.take_along_axis(weights, order[window], 1)
    parts = []
    for step, horizon in enumerate(windows.horizons):
        targets = panel.dates_ahead(windows.ends, horizon)
        forecast = strips["settle"] + np.where(weights > 0, weights * moves[window, step], 0).sum(1)
        weekdays = np.maximum(np.busday_count(listed.days, targets), 1)
        changes = book_quantiles(panel, model, listed.days, weekdays, books, windows.levels)
        part = strips.assign(horizon=horizon, target_date=targets[window], forecast=forecast)
        for column, level in enumerate(windows.levels):
            part[column_name(level)] = forecast + changes[window, book, column]
        parts.append(part[forecast.notna()])
    return pd.concat(parts)


def _weights(panel: Panel, listed: Listed, strips: pd.DataFrame) -> np.ndarray:
    """Strip × slot: each month's share of the strip's hours. ``listed`` has a row a strip."""
    ahead = listed.deliveries[listed.numbers] - strips["delivery"].to_numpy("M8[M]")[:, None]
    ahead, counts = ahead.astype(int), strips["months"].to_numpy()[:, None]
    delivers = (listed.numbers >= 0) & (ahead >= 0) & (ahead < counts)
    hours = delivers * delivery_weights(panel.market, listed.deliveries)[listed.numbers]
    return hours / hours.sum(1, keepdims=True)
