"""Monthly curves, for one stretch of days with the same products after another."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fcast.data.strips.listing import Listing
from fcast.data.strips.shape import Interpolation, SeasonalPattern, price_levels

MEMORY_DAYS = 30  # the half-life of what a product's last quote says of the curve's shape


@dataclass(frozen=True)
class Stretch:
    """``prices`` is day × product. ``curves``, their seasonal ``premiums`` and their ``levels``
    are day × month.

    ``unsplit`` is the first day's curve as it would be without the products that are new that day,
    and ``known`` is the listing without them. ``is_shaped`` says for each month whether quotes
    have shown where it stands in its year and quarter.
    """

    days: np.ndarray
    listing: Listing
    prices: np.ndarray
    curves: np.ndarray
    premiums: np.ndarray
    levels: np.ndarray
    unsplit: np.ndarray
    known: Listing
    is_shaped: np.ndarray


def stretches(days: np.ndarray, products: Listing, prices: np.ndarray) -> Iterator[Stretch]:
    """From day × product prices, NaN where there is no quote. No curve rests on a later day."""
    is_quoted = np.isfinite(prices)
    changes = np.flatnonzero((is_quoted[1:] != is_quoted[:-1]).any(1)) + 1
    pattern, before = SeasonalPattern(), None
    seen_in_part_of_year, seen_alone = np.zeros(12, bool), np.zeros(12, bool)
    for rows in np.split(np.arange(len(days)), changes):
        quoted = np.flatnonzero(is_quoted[rows[0]])
        listing, own_prices = products.only(quoted), prices[rows[:, None], quoted]
        months = listing.months
        seen_in_part_of_year |= listing.seasons_shown
        seen_alone[months[listing.fixes(months, months + 1)] % 12] = True
        # Until quotes have gone round the year, a season cannot be told from a trend.
        fill = Interpolation(listing, is_seasonal=bool(seen_in_part_of_year.all()))
        levels = price_levels(fill.through(own_prices, np.zeros(len(months))))
        premiums = pattern.premiums(fill, days[rows], own_prices, levels)
        if not fill.is_seasonal:  # the pattern has still learnt from these days
            premiums = np.zeros_like(premiums)
        curves = fill.through(own_prices, premiums)
        unsplit, known = curves[0], listing
        if before is not None:
            curves = curves + _remembered(before, fill, days[rows], curves[0], premiums[0], levels)
            unsplit, known = _without_new_products(before, fill, curves[0])
        is_shaped = seen_alone[months % 12] & fill.is_seasonal
        before = Stretch(
            days[rows], listing, own_prices, curves, premiums, levels, unsplit, known, is_shaped
        )
        yield before


def _remembered(
    before: Stretch,
    fill: Interpolation,
    days: np.ndarray,
    curve: np.ndarray,
    premiums: np.ndarray,
    levels: np.ndarray,
) -> np.ndarray:
    """Day × month: the last curve's shape where no quote shows it, so that it does not jump.

    A month that is missing for a day keeps its place in its quarter.
    """
    rest = _carried(before, before.curves[-1] - before.premiums[-1], fill.listing, curve - premiums)
    unseen = fill.through(np.zeros(len(fill.listing.firsts)), rest)
    fading = 0.5 ** ((days - before.days[-1]).astype(float) / MEMORY_DAYS)
    return unseen * (fading * levels.mean(1) / levels[0].mean())[:, None]


def _without_new_products(
    before: Stretch, fill: Interpolation, curve: np.ndarray
) -> tuple[np.ndarray, Listing]:
    """The last curve, moved as the periods moved whose prices both days fix."""
    old, new = before.listing, fill.listing
    is_known = old.fixes(new.firsts, new.stops) | (new.stops > old.months[-1] + 1)
    is_kept = new.fixes(old.firsts, old.stops)
    if is_known.all() or not (is_known.any() or is_kept.any()):
        return curve, new
    known = replace(
        new,
        firsts=np.r_[new.firsts[is_known], old.firsts[is_kept]],
        stops=np.r_[new.stops[is_known], old.stops[is_kept]],
    )
    guess = _carried(before, before.curves[-1], new, curve)
    return Interpolation(known, fill.is_seasonal).through(known.averages @ curve, guess), known


def _carried(
    before: Stretch, values: np.ndarray, listing: Listing, otherwise: np.ndarray
) -> np.ndarray:
    """An earlier stretch's values, on the months of a later listing."""
    places = listing.months - before.listing.months[0]
    shared = (places >= 0) & (places < len(values))
    return np.where(shared, values[places * shared], otherwise)
