"""Which contracts stand for today's book at a past origin."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fcast.scenarios.books.exposure import Exposure
from fcast.scenarios.moves import Moves
from fcast.scenarios.past import PastPeriods

Period = tuple[np.datetime64, np.datetime64]  # an origin and its target date

# The share of a curve's bends that the calendar month explains. It is 0.7 to 0.95 for natural gas,
# gasoline, heating oil and cattle, and at most about 0.2 for crude oil and the metals.
_SEASONAL_SHARE = 0.3
_SEASONAL_DATES = 60  # looked at, over the last five years


def is_seasonal(moves: Moves) -> bool:
    """Whether a delivery month matters, and not just the time to it.

    It does where the same months stand out of the curve year after year, and where the listed
    months are unevenly spaced, as they are around a harvest.
    """
    listed_months = np.unique(moves.deliveries.astype(int) % 12)
    if np.ptp(np.diff(listed_months, append=listed_months[0] + 12)):
        return True
    first = np.searchsorted(moves.days, moves.days[-1] - 5 * 365)
    rows = np.linspace(first, len(moves.days) - 1, _SEASONAL_DATES).astype(int)
    prices = moves.prices[np.unique(rows)]
    bends = np.diff(prices, 2, axis=1) / np.nanmean(np.abs(prices), axis=1, keepdims=True)
    date, contract = np.nonzero(np.isfinite(bends))
    ranks = pd.Series(bends[date, contract]).rank()  # so that one squeeze does not decide it
    by_month = ranks.groupby(moves.deliveries[contract + 1].astype(int) % 12).transform("mean")
    return bool(by_month.var() > _SEASONAL_SHARE * ranks.var())


def rolled_columns(
    book: Exposure, markets: Sequence[Moves], coming: Period, past: PastPeriods, seasonal: bool
) -> np.ndarray:
    """Origin × leg: the contracts to hold, or -1 throughout where the book could not be held.

    All legs go back by the same number of months, which are whole years in a ``seasonal`` book. Of
    the shifts at which every contract is quoted, the one is taken that leaves the first expiry
    most nearly as far off as it is today, and if possible on the same side of the period's end.
    """
    (today, target), origins = coming, past.origins
    contracts, leg_of = np.unique([book.market, book.column], axis=1, return_inverse=True)
    step, reach = (12, 12) if seasonal else (1, 3)  # in months
    months_ago = (today.astype("datetime64[M]") - origins.astype("datetime64[M]")).astype(int)
    shifts = np.rint(months_ago / step).astype(int)[:, None] * step + np.arange(
        -reach, reach + 1, step
    )

    columns = np.empty((*shifts.shape, contracts.shape[1]), int)  # origin × shift × contract
    lead, lead_today = np.empty(columns.shape), np.empty(contracts.shape[1])
    for index, moves in enumerate(markets):
        own = contracts[0] == index
        months = moves.deliveries[contracts[1, own]].astype(int) - shifts[..., None]
        found = _delivering(moves, months)
        rows = np.searchsorted(moves.days, origins)[:, None, None]
        days_left = (moves.expiries[found] - origins[:, None, None]).astype(int)
        is_quoted = np.isfinite(moves.listed.prices_of(found, rows)) & (days_left > 0)
        columns[..., own], lead[..., own] = found, np.where(is_quoted, days_left, np.nan)
        lead_today[own] = (moves.expiries[contracts[1, own]] - today).astype(int)

    first, first_today = lead.min(-1), lead_today.min()
    lengths = (past.targets - origins).astype(int)[:, None]
    ends_otherwise = (first < lengths) != (first_today < (target - today).astype(int))
    misfit, most = np.abs(first - first_today), 31 * reach
    misfit = np.where(misfit <= most, misfit + most * ends_otherwise, np.inf)
    best = columns[np.arange(len(origins)), misfit.argmin(1)]
    can_hold = np.isfinite(misfit.min(1)) & _is_quoted_again(markets, contracts[0], best, past)
    return np.where(can_hold[:, None], best, -1)[:, leg_of.ravel()]


def _is_quoted_again(
    markets: Sequence[Moves], market_of: np.ndarray, columns: np.ndarray, past: PastPeriods
) -> np.ndarray:
    """By period. A contract with no quote in it would seem to have gained nothing."""
    is_quoted = np.ones(len(columns), bool)
    for index, moves in enumerate(markets):
        counts, own = np.isfinite(moves.prices).cumsum(0), columns[:, market_of == index]
        before, after = (
            counts[np.searchsorted(moves.days, days)[:, None], own]
            for days in (past.origins, past.targets)
        )
        is_quoted &= (after > before).all(1)
    return is_quoted


def _delivering(moves: Moves, months: np.ndarray) -> np.ndarray:
    """The contract of each month, or -1."""
    deliveries = moves.deliveries.astype(int)
    order = np.argsort(deliveries)
    found = order[np.searchsorted(deliveries[order], months).clip(max=len(order) - 1)]
    return np.where(deliveries[found] == months, found, -1)
