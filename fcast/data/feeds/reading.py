"""``data=archive``: from the archive to quotes."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from fcast.data.feeds.archive import Archive, archived_products
from fcast.data.feeds.prices import CLOSE, OWN, PRELIMINARY, SETTLEMENT
from fcast.data.markets import find_market
from fcast.data.quotes import Quotes
from fcast.errors import ConfigError, DataError

PRICE_TYPES = {
    CLOSE: "Yahoo's daily closes, which are not the exchange's settlements",
    SETTLEMENT: "the exchange's final settlements",
    PRELIMINARY: "preliminary settlements",
    OWN: "from your own files",
}


def archive_quotes(folder: Path, config: Mapping[str, Any]) -> Quotes:
    given = str(config.get("root") or "").strip()
    products = archived_products(folder)
    if not given and products[1:]:
        raise ConfigError(
            f"The archive {folder} holds {', '.join(products)}. Name one with data.root."
        )
    name = given or next(iter(products), "CL")
    market = find_market(name, config.get("markets"))
    archive = Archive(folder, market.root)
    if archive.prices.empty:
        of_product = f" of {market.root}" if given else ""
        others = f", only {', '.join(products)}" if products else ""
        raise DataError(
            f"The archive {folder} has no prices{of_product}{others}. "
            f"Run fcast fetch {market.root}, or name another folder with data.archive."
        )
    table = archive.prices[["date", "delivery", "expiry", "price"]]
    # A file of the user's and the rules may date one contract's expiry differently.
    table = table.assign(expiry=table.groupby("delivery")["expiry"].transform("last"))
    quotes = Quotes.of_contracts(
        table.rename(columns={"price": "settle"}), market, archive.path.name
    )
    return replace(
        quotes,
        layout=f"the archive in {folder}",
        basis=describe_prices(archive.prices),
        is_kept_current=True,
    )


def describe_prices(prices: pd.DataFrame) -> str:
    """Whether they are closes or settlements, the latest kind first."""
    last_dates = prices.groupby("price_type")["date"].max().sort_values(ascending=False)
    if len(last_dates) == 1:
        return f"The prices are {PRICE_TYPES[last_dates.index[0]]}."
    kinds = [f"{PRICE_TYPES[kind]} (until {day:%Y-%m-%d})" for kind, day in last_dates.items()]
    return f"Some prices are {'; some are '.join(kinds)}."
