"""Quotes of quarters, seasons and years, beside those of months."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fcast.data.calendars import ExpiryRule, as_days
from fcast.data.markets import Market
from fcast.data.quotes import Note
from fcast.data.readers.contracts.rows import Rows
from fcast.data.readers.tables.symbols import Name
from fcast.data.strips.periods import is_quoted_in_delivery

_SPREAD_SHARE = 0.3  # of the usual price, which a spread is far below and a strip is not


def without_spreads(rows: Rows, names: list[Name]) -> tuple[Rows, Note]:
    """``Jan25-Mar25`` names a quarter or a calendar spread. The size of its price tells which."""
    is_range = np.array([bool(name.period and name.period.may_be_spread) for name in names])
    is_spread = is_range[rows["item"]]
    if is_spread.any():
        sizes = pd.Series(np.abs(rows["settle"]))
        usual = sizes[~is_spread].median()
        is_spread &= bool(sizes[is_spread].median() < _SPREAD_SHARE * usual)
        rows = replace(rows, columns={key: v[~is_spread] for key, v in rows.columns.items()})
    return rows, Note("Left out ranges of months that are priced as spreads", int(is_spread.sum()))


def delivery_spans(
    rows: Rows, names: list[Name], months: np.ndarray, market: Market
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's first month and its number of months. ``months`` is right for single ones."""
    spans = [name.period.months(market) if name.period else [None] for name in names]
    counts = np.array([len(span) for span in spans])[rows["item"]]
    firsts = np.array([span[0] for span in spans], "datetime64[M]")[rows["item"]]
    return np.where(counts > 1, firsts, months), counts


def ending_before_delivery(market: Market) -> tuple[Market, Note]:
    """A market with strips and no rule of its own is taken to work as power and gas do."""
    what = "Took each month to trade until its delivery begins (see data.markets)"
    if market.expiry:
        return market, Note(what, 0)
    return replace(market, expiry=(ExpiryRule(months=-1, quoted_in_delivery=True),)), Note(what, 1)


def before_delivery(last_days: np.ndarray, months: np.ndarray, market: Market) -> np.ndarray:
    """Power is settled until its month is nearly over, but by then it is no longer a future."""
    if not is_quoted_in_delivery(market):
        return last_days
    return np.where(last_days >= as_days(months), market.last_trade(months), last_days)
