"""From quotes of months, quarters, seasons and years to a price for every month."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fcast.data.calendars import as_days
from fcast.data.markets import Market
from fcast.data.quotes import Note, Quotes, merged_notes
from fcast.data.strips.doubt import split_errors
from fcast.data.strips.listing import Listing
from fcast.data.strips.periods import strip_name, strip_names
from fcast.data.strips.stretches import Stretch, stretches

# On 99% of days, German baseload's overlapping products agree to 0.04 EUR/MWh, or a thousandth of
# the price. A disagreement is five times the smaller of the two.
_DISAGREEMENT, _DISAGREEMENT_SHARE = 0.2, 0.005
_SMOOTH = "Drew a smooth curve through months whose shape no earlier quotes show"
_DISAGREE = "Overlapping quotes disagree, and the shorter products were followed"


def with_every_month(quotes: Quotes) -> Quotes:
    """Cleaned quotes with months in place of their strips. Quotes of months stay as they are.

    ``inferred`` marks the months without a quote of their own. A month's price jumps when it, or
    a part of the strip that holds it, is first quoted. ``shape_shift`` sums those jumps, so that
    the changes of ``settle - shape_shift`` are the market's moves alone.
    """
    table, market, counts = quotes.table, quotes.market, quotes.month_counts
    if (counts == 1).all():
        if quotes.has_delivery_ends:
            return replace(quotes, table=table.drop(columns="delivery_end"))
        return quotes
    days, day = np.unique(as_days(table["date"]), return_inverse=True)
    firsts = table["delivery"].to_numpy("M8[M]").astype(int)
    _, example, product = np.unique(
        firsts * counts.max() + counts, return_index=True, return_inverse=True
    )
    products = Listing.of(firsts[example], (firsts + counts)[example], market)
    prices = np.full((len(days), len(example)), np.nan)
    prices[day, product] = table["settle"]
    found = list(stretches(days, products, prices))

    strips = table.loc[counts > 1, ["date", "delivery", "settle"]].reset_index(drop=True)
    strips.insert(1, "strip", strip_names(market, strips["delivery"], counts[counts > 1]))
    strips.insert(3, "months", counts[counts > 1])
    months = _months_table(found, products.months, table[counts == 1], market)
    filled = Quotes.of_contracts(months, market, quotes.source).table
    last = filled.loc[filled["inferred"] & (filled["date"] == filled["date"].iloc[-1]), "contract"]
    what = "Inferred the prices of months from their quarters, seasons and years"
    inferred = Note(what, int(filled["inferred"].sum()), tuple(last[:3]))
    notes = merged_notes([inferred, _disagreements(found, market), _smooth_days(found)])
    splits = split_errors(found)
    return replace(quotes, table=filled, strips=strips, splits=splits, notes=notes + quotes.notes)


def curve_table(quotes: Quotes) -> pd.DataFrame:
    """``date``, ``delivery``, ``price`` and ``quoted``."""
    table = quotes.table[["date", "delivery", "settle"]].rename(columns={"settle": "price"})
    return table.assign(quoted=True if quotes.strips is None else ~quotes.table["inferred"])


def cautions(quotes: Quotes) -> list[str]:
    """The notes on the curve that a user should not miss."""
    return [
        f"{note.what}: {'; '.join(note.examples[:3])}."
        for note in quotes.notes
        if note.what in (_SMOOTH, _DISAGREE)
    ]


def _months_table(
    found: list[Stretch], months: np.ndarray, quoted: pd.DataFrame, market: Market
) -> pd.DataFrame:
    """A quoted month keeps its own price to the last digit, its expiry and its channels."""
    shifts, parts = np.zeros(len(months)), []
    for each in found:
        places = each.listing.months - months[0]
        shifts[places] += each.curves[0] - each.unsplit
        columns = each.days[:, None], each.listing.months, each.curves, shifts[places]
        parts.append([column.ravel() for column in np.broadcast_arrays(*columns)])
    days, deliveries, prices, shifted = map(np.concatenate, zip(*parts, strict=True))

    def keys(day: np.ndarray, month: np.ndarray) -> np.ndarray:
        return day.astype(int) * len(months) + month.astype(int)

    own = keys(as_days(quoted["date"]), quoted["delivery"].to_numpy("M8[M]"))
    rows = np.searchsorted(keys(days, deliveries), own)
    calendar_months = months.astype("M8[M]")
    table = {
        "date": days.astype("M8[s]"),
        "delivery": calendar_months.astype("M8[s]")[deliveries - months[0]],
        "expiry": market.last_trade(calendar_months).astype("M8[s]")[deliveries - months[0]],
        "settle": prices,
    }
    for name in quoted.columns.drop(["date", "contract", "delivery", "delivery_end"]):
        table.setdefault(name, np.full(len(days), np.nan))[rows] = quoted[name].to_numpy()
    inferred = np.ones(len(days), bool)
    inferred[rows] = False
    return pd.DataFrame(table | {"inferred": inferred, "shape_shift": shifted}, copy=False)


def _smooth_days(found: list[Stretch]) -> Note:
    def is_smooth(each: Stretch) -> bool:
        months = each.listing.months
        return not (each.is_shaped | each.listing.fixes(months, months + 1)).all()

    days = [day for each in found if is_smooth(each) for day in each.days]
    return Note(_SMOOTH, int(bool(days)), (f"{days[0]} to {days[-1]}",) if days else ())


class _Disagreement(NamedTuple):
    size: float
    day: np.datetime64
    first_month: np.datetime64
    months: int
    quote: float
    implied: float


def _disagreements(found: list[Stretch], market: Market) -> Note:
    """The largest first. Only a product that follows from shorter ones can be missed."""
    cases = [case for stretch in found for case in _missed_quotes(stretch)]
    examples = tuple(
        f"{strip_name(market, case.first_month, case.months)} on {case.day} at {case.quote:.6g} "
        f"against {case.implied:.4g}"
        for case in sorted(cases, key=lambda case: -case.size)[:5]
    )
    return Note(_DISAGREE, len(cases), examples)


def _missed_quotes(stretch: Stretch) -> Iterator[_Disagreement]:
    listing = stretch.listing
    implied = stretch.curves @ listing.averages.T
    misses = np.abs(stretch.prices - implied)
    allowed = np.minimum(_DISAGREEMENT, _DISAGREEMENT_SHARE * stretch.levels.mean(1))
    for day, product in np.argwhere(misses > allowed[:, None]):
        yield _Disagreement(
            size=misses[day, product],
            day=stretch.days[day],
            first_month=listing.firsts[product].astype("M8[M]"),
            months=listing.stops[product] - listing.firsts[product],
            quote=stretch.prices[day, product],
            implied=implied[day, product],
        )
