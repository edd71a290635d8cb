"""How far an inferred month may be from the price at which it would trade."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fcast.data.quotes import Quotes
from fcast.data.strips.listing import Listing
from fcast.data.strips.shape import price_levels
from fcast.data.strips.stretches import Stretch

# Standard deviations as shares of the price level, before any strip has split: the errors on German
# baseload before 2010, of a curve without seasons and with them. They count as much as two splits.
_AT_FIRST = {"month": (0.054, 0.037), "quarter": (0.118, 0.03)}
_WEIGHT_AT_FIRST = 2
_RECENT_SPLITS = {"month": 24, "quarter": 9}  # about three years of each
_LEAST_UNSEEN = 0.3  # a product that the other quotes nearly fix says little of the doubt


def shape_doubt(quotes: Quotes, day: np.datetime64) -> pd.DataFrame:
    """Delivery month × independent standard normal shock, in the price's unit.

    Each month may be off within its quarter, and each quarter within its year, by as much as
    recent ones proved to be when they were first quoted. No shock moves a quoted price.
    """
    table = quotes.table[quotes.table["date"] == day]
    if quotes.strips is None or quotes.splits is None or not table["inferred"].any():
        return pd.DataFrame(index=table["delivery"])
    strips = quotes.strips[quotes.strips["date"] == day]
    quoted = table.loc[~table["inferred"], "delivery"]
    firsts = np.r_[quoted.to_numpy("M8[M]"), strips["delivery"].to_numpy("M8[M]")].astype(int)
    counts = np.r_[np.ones(len(quoted), int), strips["months"]]
    listing = Listing.of(firsts, firsts + counts, quotes.market)
    levels = price_levels(table["settle"].to_numpy()[None])[0]
    past = quotes.splits[quotes.splits["date"] <= day]
    is_seasonal = bool(listing.seasons_shown.all())
    shocks = np.hstack([_size(past, t, is_seasonal) * _shocks(listing, t) for t in _AT_FIRST])
    loadings = listing.unseen(levels[:, None] * shocks)
    loadings[np.abs(loadings) < 1e-9 * levels[:, None]] = 0
    return pd.DataFrame(loadings[:, loadings.any(0)], index=table["delivery"])


def split_errors(found: Sequence[Stretch]) -> pd.DataFrame:
    """``date``, ``tier`` and ``error`` of each product that is first quoted inside a longer one.

    The error is its quote less its inferred price, as the size of a shock that would give it.
    """
    rows, seen = [], set()
    for each in found:
        listing = each.listing
        products = list(zip(listing.firsts.tolist(), listing.stops.tolist(), strict=True))
        new = [place for place, span in enumerate(products) if span not in seen]
        for place in new if each.known is not listing else ():
            shares = listing.averages[place]
            tier = "month" if np.count_nonzero(shares) == 1 else "quarter"
            unseen = np.linalg.norm(shares @ each.known.unseen(_shocks(listing, tier)))
            if unseen > _LEAST_UNSEEN:
                miss = (each.prices[0, place] - shares @ each.unsplit) / (shares @ each.levels[0])
                rows.append((each.days[0], tier, miss / unseen))
        seen.update(products)
    errors = pd.DataFrame(rows, columns=["date", "tier", "error"])
    return errors.astype({"date": "M8[s]", "error": float})


def _shocks(listing: Listing, tier: str) -> np.ndarray:
    """Month × shock: one for each month, or for each calendar quarter."""
    periods = listing.months // (1 if tier == "month" else 3)
    return (periods[:, None] == np.unique(periods)).astype(float)


def _size(past: pd.DataFrame, tier: str, is_seasonal: bool) -> float:
    errors = past.loc[past["tier"] == tier, "error"].to_numpy()[-_RECENT_SPLITS[tier] :]
    weight = _WEIGHT_AT_FIRST if len(errors) < _RECENT_SPLITS[tier] else 0
    without_seasons, with_seasons = _AT_FIRST[tier]
    at_first = with_seasons if is_seasonal else without_seasons
    squares = weight * at_first**2 + (errors**2).sum()
    return float(np.sqrt(squares / (weight + len(errors))))
