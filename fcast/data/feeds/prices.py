"""The rows that every source hands to the archive."""

import importlib
from dataclasses import dataclass, field
from types import ModuleType

import pandas as pd

from fcast.data.markets import Market
from fcast.errors import DataError

CLOSE, PRELIMINARY, SETTLEMENT, OWN = "close", "preliminary settlement", "settlement", "own price"
KEY = ["date", "contract"]
COLUMNS = {
    "date": "datetime64[s]",
    "contract": "str",
    "delivery": "datetime64[s]",
    "expiry": "datetime64[s]",
    "price": "float64",
    "price_type": "str",
    "source": "str",
    "as_of": "datetime64[us, UTC]",
}


@dataclass(frozen=True)
class Download:
    """One reply of a source.

    Attributes
    ----------
    prices
        Rows with the archive's ``COLUMNS``, or ``None`` if the request failed.
    asked
        What the archive is to remember of the request, so that the next fetch can go on from it.
    failure, remarks
        What could not be had, and what else the user should know.
    """

    prices: pd.DataFrame | None = None
    asked: dict[str, str] = field(default_factory=dict)
    failure: str = ""
    remarks: tuple[str, ...] = ()


def archive_rows(table: pd.DataFrame, market: Market, source: str) -> pd.DataFrame:
    """From ``date, delivery, price, price_type, as_of``. A given ``expiry`` wins over the rules."""
    if table.empty:
        return no_rows()
    rows = table.assign(contract=market.codes(table["delivery"]), source=source)
    if "expiry" not in rows:
        rows["expiry"] = market.last_trade(rows["delivery"])
    return rows[list(COLUMNS)].astype(COLUMNS).reset_index(drop=True)


def authority(prices: pd.DataFrame) -> pd.Series:
    """Higher for a price that is nearer the exchange's last word; NaN for a user's own."""
    return prices["price_type"].map({CLOSE: 0, PRELIMINARY: 1, SETTLEMENT: 2}).astype(float)


def no_rows() -> pd.DataFrame:
    return pd.DataFrame(columns=list(COLUMNS)).astype(COLUMNS)


def client_module(name: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise DataError(
            f"This needs the {name} package. Install it with: pip install 'fcast-futures[{extra}]' "
            f"(in a clone: scripts/setup {extra})."
        ) from None
