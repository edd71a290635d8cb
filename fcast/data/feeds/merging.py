"""Adding prices to those that the archive holds, and recording every difference."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fcast.data.feeds.prices import COLUMNS, KEY, authority
from fcast.errors import DataError

SAME_PRICE = 1e-6  # relative; Yahoo's single precision alone makes differences of 1e-7
MOST_DISAGREEMENT = 0.25  # typical and relative; beyond it, the unit or the product is another
LEAST_TO_COMPARE = 3
_VERSION = ["price", "price_type", "source"]
DIFFERENCE = [*KEY, *(f"{age}_{name}" for age in ("old", "new") for name in _VERSION), "kept"]


class Merged(NamedTuple):
    """``differences`` has the columns of ``DIFFERENCE``. ``kept`` is ``old`` or ``new``."""

    prices: pd.DataFrame
    added: int
    replaced: int
    differences: pd.DataFrame


def merged(held: pd.DataFrame, offered: pd.DataFrame, overwrite: bool = False) -> Merged:
    """With ``overwrite``, an offered price wins over any other."""
    offered = offered.drop_duplicates(KEY, keep="last")
    places = pd.MultiIndex.from_frame(held[KEY]).get_indexer(pd.MultiIndex.from_frame(offered[KEY]))
    fresh, new = offered[places < 0], offered[places >= 0].reset_index(drop=True)
    places = places[places >= 0]
    old = held.iloc[places].reset_index(drop=True)

    differs = ~np.isclose(old["price"], new["price"], rtol=SAME_PRICE, atol=0)
    is_news = differs | (old["price_type"] != new["price_type"])
    replaces = (_outranks(new, old) & is_news) | (differs & overwrite)
    differences = pd.concat(
        [old[KEY], old[_VERSION].add_prefix("old_"), new[_VERSION].add_prefix("new_")], axis=1
    ).assign(kept=np.where(replaces, "new", "old"))
    # A vendor's earlier word, which comes with a longer history, is neither news nor a dispute.
    outdated = (old["source"] == new["source"]) & (new["as_of"] < old["as_of"]) & ~replaces

    staying = held.drop(index=held.index[places[replaces]])
    prices = pd.concat([staying, new[replaces], fresh]).astype(COLUMNS)
    prices = prices.sort_values(["date", "delivery"], kind="stable", ignore_index=True)
    return Merged(prices, len(fresh), int(replaces.sum()), differences[differs & ~outdated])


def check_same_market(held: pd.DataFrame, offered: pd.DataFrame) -> None:
    """Refuse prices of another unit or product, as the dates that both have show it."""
    pairs = offered[[*KEY, "price"]].merge(held[[*KEY, "price"]], on=KEY, suffixes=("", "_held"))
    gaps = (pairs["price"] - pairs["price_held"]).abs() / pairs["price_held"].abs()
    if len(pairs) >= LEAST_TO_COMPARE and gaps.median() > MOST_DISAGREEMENT:
        pair = pairs.loc[(gaps - gaps.median()).abs().idxmin()]
        raise DataError(
            f"The new prices are far from the archive's, so none was added: {pair['contract']} on "
            f"{pair['date']:%Y-%m-%d} is {pair['price']:.6g} against {pair['price_held']:.6g}. "
            "Check the product and the unit."
        )


def _outranks(new: pd.DataFrame, old: pd.DataFrame) -> pd.Series:
    """A settlement replaces a close, and a vendor may revise itself. Nothing else is replaced."""
    gain = authority(new) - authority(old)
    is_revision = (new["source"] == old["source"]) & (new["as_of"] >= old["as_of"])
    return (gain > 0) | ((gain == 0) & is_revision)
