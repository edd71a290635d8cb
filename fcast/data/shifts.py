"""Finding dates on which a file's nearbys move to other contracts than the calendar says.

A curve keeps its shape from one date to the next. If it only does so when its columns are slid
along, the columns have changed contracts. This only informs: no forecast depends on it.
"""

import numpy as np
import pandas as pd

from fcast.data.quotes import Note, Quotes

FARTHEST_SHIFT = 12
LEAST_SPREADS, ENOUGH_SPREADS = 3, 8  # that two curves must have in common to be compared
CLEARLY = 4  # how many times worse than usual, and than the shifted curve, the fit has to be
_DATES_AROUND = 61


def shifted_dates(quotes: Quotes) -> pd.Series:
    """By date, how many contracts farther out the columns moved than they should have."""
    dates, prices, rolled = _by_rank(quotes)
    if len(dates) < 2:
        return pd.Series([], dates[:0], dtype=int)
    spreads = np.diff(prices, axis=1)
    before, after = spreads[:-1], spreads[1:]
    # Without a calendar the front may expire on any date.
    expected = [rolled, rolled + 1] if quotes.kind == "rank" else [rolled]
    misfit = np.fmin.reduce([_misfit(before, after, steps) for steps in expected])
    usual = pd.Series(misfit).rolling(_DATES_AROUND, min_periods=3, center=True).median()
    odd = np.flatnonzero(misfit > CLEARLY * usual.where(usual > 0).to_numpy())

    shifts = np.arange(-FARTHEST_SHIFT, FARTHEST_SHIFT + 1)
    slid = np.array([_misfit(before[odd], after[odd], rolled[odd] + shift) for shift in shifts])
    slid = np.nan_to_num(slid, nan=np.inf)
    # The farther the shift, the more of the curve must bear it out: smooth ones match by chance.
    needed = np.minimum(LEAST_SPREADS + np.abs(shifts) - 1, ENOUGH_SPREADS)
    slid[spreads.shape[1] - np.abs(shifts) < needed] = np.inf
    # Seasons repeat, so shifts a year apart fit alike. The prices themselves tell them apart.
    levels = np.array([_misfit(prices[odd], prices[odd + 1], rolled[odd] + by) for by in shifts])
    best = np.where(np.isfinite(slid) & (slid <= 2 * slid.min(0)), levels, np.inf).argmin(0)
    # A date on which the front spreads jump is no shift, so the same contracts must fit badly.
    unslid = np.array(
        [
            _misfit(before[odd], after[odd], steps[odd], skip=np.abs(shifts[best]))
            for steps in expected
        ]
    )
    is_clear = np.fmin(np.fmin.reduce(unslid), misfit[odd]) > CLEARLY * slid.min(0)
    is_clear &= slid.min(0) < CLEARLY * usual.to_numpy()[odd]
    return pd.Series(shifts[best][is_clear], dates[1:][odd[is_clear]])


def shift_note(quotes: Quotes) -> Note:
    shifts = shifted_dates(quotes)
    if shifts.empty:
        return Note("", 0)
    first, last = (f"{day:%Y-%m-%d}" for day in shifts.index[[0, -1]])
    span = f"on {first}" if first == last else f"between {first} and {last}"
    what = (
        f"Kept nearbys that seem to hold the wrong contracts: their columns shift against the "
        f"calendar {span}. Check them, or leave them out with data.start or data.end. Shifts"
    )
    examples = [
        f"{day:%Y-%m-%d}: about {abs(shift)} {'farther out' if shift > 0 else 'nearer'}"
        for day, shift in zip(shifts.index[:5], shifts, strict=False)
    ]
    return Note(what, len(shifts), tuple(examples))


def _by_rank(quotes: Quotes) -> tuple[pd.DatetimeIndex, np.ndarray, np.ndarray]:
    """The dates, date × rank of prices, and how many contracts expired between each two dates."""
    table = quotes.table[quotes.table["settle"] != 0]
    table = table[table.groupby("date")["settle"].transform("count") > LEAST_SPREADS]
    day, dates = pd.factorize(table["date"], sort=True)
    contract = pd.factorize(table[quotes.position], sort=True)[0]
    front = pd.Series(contract).groupby(day).min().to_numpy()
    rank = contract - front[day]
    prices = np.full((len(dates), rank.max(initial=0) + 1), np.nan)
    prices[day, rank] = table["settle"]
    return pd.DatetimeIndex(dates), prices, np.diff(front)


def _misfit(
    before: np.ndarray, after: np.ndarray, steps: np.ndarray, skip: np.ndarray | int = 0
) -> np.ndarray:
    """The mean change, if each column has moved so many contracts along.

    ``skip`` leaves out the nearest columns.
    """
    columns = np.arange(before.shape[1])
    earlier = columns + steps[:, None]
    is_there = (earlier >= 0) & (earlier < len(columns)) & (columns >= np.c_[skip])
    changes = np.abs(after - np.take_along_axis(before, earlier.clip(0, len(columns) - 1), 1))
    is_there &= np.isfinite(changes)
    counts = is_there.sum(1)
    return np.where(is_there, changes, 0).sum(1) / np.where(counts >= LEAST_SPREADS, counts, np.nan)
