"""A user's own history as a source for the archive."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fcast.data.feeds.prices import OWN, Download, archive_rows
from fcast.data.markets import Market, find_market
from fcast.data.readers import read_from_config
from fcast.errors import DataError


def own_prices(config: Mapping[str, Any]) -> Download:
    """The prices at ``path``, in the unit in which the archive keeps their product."""
    quotes = read_from_config(config)
    settles = quotes.table["settle"]
    quotes = quotes.without(settles.isna() | (settles == 0), "zeros and missing prices")
    quotes = quotes.without(quotes.month_counts > 1, "quarters, seasons and years")
    if quotes.kind != "contract":
        raise DataError(f"The archive keeps prices by contract, and {quotes.source} names none.")
    market = find_market(config["root"], config["markets"])
    table = quotes.table[["date", "delivery", "expiry"]].assign(
        price=(quotes.table["settle"] * _scale(quotes.market, market)).round(9),
        price_type=OWN,
        as_of=pd.Timestamp.now("UTC"),
    )
    remarks = tuple(f"{note.what} ({note.count:,})." for note in quotes.notes)
    if quotes.channels:
        remarks += (f"The archive keeps no {', '.join(quotes.channels)}.",)
    return Download(archive_rows(table, market, quotes.source), remarks=remarks)


def _scale(theirs: Market, ours: Market) -> float:
    """A lot is worth the same whether its price is in cents or in dollars."""
    if theirs.unit == ours.unit:
        return 1
    if theirs.currency != ours.currency or not (theirs.has_multiplier and ours.has_multiplier):
        raise DataError(f"The prices are in {theirs.unit}, and the archive keeps {ours.unit}.")
    return theirs.multiplier / ours.multiplier
