"""Prices that deserve a second look. These only inform: no forecast depends on them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fcast.data.cleaning import is_daily
from fcast.data.markets import Market
from fcast.data.quotes import Quotes

STALE_DAYS, STALE_PERIODS = 5, 3
JUMP_MOVES, JUMP_SHARE = 10, 0.05
_NEAREST, _AROUND = 3, 61
_LATEST_DATES = 3  # on which a jump that has not been taken back still starts the forecast
_DATES_BEFORE = 5  # that show which contracts the last date should have
_HOLE_SHARE = 0.25  # of a curve; far contracts often miss a day


def stale_prices(quotes: Quotes) -> pd.DataFrame:
    """Runs of one unchanged price, longest first: ``series, first, last, quotes, settle``."""
    moves = _moves(quotes)
    runs = moves.groupby((moves["change"] != 0).cumsum()).agg(
        series=("series", "first"),
        first=("date", "first"),
        last=("date", "last"),
        quotes=("date", "size"),
        settle=("settle", "first"),
    )
    least = STALE_DAYS if is_daily(quotes.table["date"]) else STALE_PERIODS
    return runs[runs["quotes"] >= least].sort_values("quotes", ascending=False, kind="stable")


def repeated_curves(quotes: Quotes) -> pd.DatetimeIndex:
    """Dates on which three or more prices, and all there are, equal the previous date's."""
    moves = _moves(quotes).dropna(subset="change")
    by_date = (moves["change"] == 0).groupby(moves["date"])
    repeated = by_date.all() & (by_date.size() >= 3)
    return pd.DatetimeIndex(repeated.index[repeated])


def suspicious_jumps(quotes: Quotes) -> pd.DataFrame:
    """Each date's largest jump, largest first: ``series, date, before, settle, times, reversed``.

    A jump is over 5% of the price, and ``times`` is over 10: its ratio to the median move of the
    three nearest series over the 61 dates around it. It is ``reversed`` if the next move takes
    back 80% of it, as after a misprint.
    """
    moves = _moves(quotes)
    size = moves["change"].abs()
    near = (moves["place"] < _NEAREST) & (size > 0)
    daily = size[near].groupby(moves["date"][near]).median()
    usual = daily.rolling(_AROUND, min_periods=5, center=True).median()
    moves["times"] = size / moves["date"].map(usual.astype(float))
    moves["before"] = moves["settle"].shift()
    moves["reversed"] = -moves["change"].shift(-1) / moves["change"] > 0.8
    found = (moves["times"] > JUMP_MOVES) & (size > JUMP_SHARE * moves["before"].abs())
    found &= ~(found & moves["reversed"]).shift(fill_value=False)
    jumps = moves[found].sort_values("times", ascending=False, kind="stable")
    columns = ["series", "date", "before", "settle", "times", "reversed"]
    return jumps.drop_duplicates("date")[columns]


def last_date_warnings(quotes: Quotes, last: pd.Timestamp) -> tuple[str, ...]:
    """Why a forecast from ``last`` may be worthless: a misprint, or the stump of a curve."""
    table = quotes.table
    dates = table.loc[table["date"] <= last, "date"].drop_duplicates().iloc[-_AROUND:]
    recent = replace(quotes, table=table[table["date"].between(dates.iloc[0], last)])
    warnings = [
        _jump_warning(series_name(quotes, jump.series), jump) for jump in _latest_jump(recent)
    ]
    counts = recent.table.groupby("date").size()
    count, usual = int(counts.iloc[-1]), counts.median()
    if count < usual / 2 or count == 1 < usual:
        quoted = "one contract" if count == 1 else f"{count} contracts"
        warnings.append(
            f"The last date, {last:%Y-%m-%d}, has only {quoted}, where {usual:.0f} are usual. The "
            "forecast starts from a curve that is mostly not quoted. Add the missing quotes, or "
            "stop earlier with data.end."
        )
    elif missing := _holes(recent):
        others = " and others" if len(missing) > 6 else ""
        warnings.append(
            f"The last date, {last:%Y-%m-%d}, has no price for {', '.join(missing[:6])}{others}. "
            "The forecast starts from a curve that is drawn across that hole. Add the missing "
            "quotes, or stop earlier with data.end."
        )
    if (newest := table["date"].max()) > last:
        warnings.append(
            f"The quotes go on to {newest:%Y-%m-%d}, but the forecast starts from {last:%Y-%m-%d}, "
            "because later dates lack prices that it needs. `fcast check` says which."
        )
    return tuple(warnings)


def _holes(quotes: Quotes) -> list[str]:
    """What the last date lacks short of its farthest quote, if that is much of its curve.

    The curve is that of the fullest of the dates just before.
    """
    table, position = quotes.table, quotes.position
    counts = table.groupby("date").size()
    if len(counts) < 2:
        return []
    last, fullest = counts.index[-1], counts.iloc[-2::-1].head(_DATES_BEFORE).idxmax()
    today, before = (table[table["date"] == day] for day in (last, fullest))
    if quotes.kind == "contract":
        before = before[before["expiry"] > last]
    nearer = before[before[position] < today[position].max()]
    missing = nearer.loc[~nearer[quotes.kind].isin(today[quotes.kind]), quotes.kind]
    if len(missing) < _HOLE_SHARE * (len(missing) + len(today)):
        return []
    return [series_name(quotes, name) for name in missing]


def last_row_warnings(frame: pd.DataFrame) -> tuple[str, ...]:
    """The same for series that come without quotes, each judged by its own moves."""
    warnings = []
    for name, prices in frame.iloc[-_AROUND:].items():
        table = pd.DataFrame({"date": prices.index, "rank": 1, "settle": prices.to_numpy()})
        jumps = _latest_jump(Quotes(table, "rank", Market(""), ""))
        warnings += [_jump_warning(str(name), jump) for jump in jumps]
    return tuple(warnings)


def series_name(quotes: Quotes, name: Any) -> str:
    forms = {"contract": "{}", "rank": "nearby {}", "maturity": "{} weekdays"}
    plain = quotes.kind == "rank" and quotes.table["rank"].max() == 1
    return "the series" if plain else forms[quotes.kind].format(name)


def _latest_jump(quotes: Quotes) -> list[Any]:
    jumps, dates = suspicious_jumps(quotes), quotes.table["date"].drop_duplicates()
    standing = jumps["date"].isin(dates.iloc[-_LATEST_DATES:]) & ~jumps["reversed"]
    return list(jumps[standing].head(1).itertuples())


def _jump_warning(name: str, jump: Any) -> str:
    return (
        f"Suspicious jump on {jump.date:%Y-%m-%d}: {name} went from {jump.before:.10g} to "
        f"{jump.settle:.10g}, {jump.times:,.0f} times the usual move, and the forecast starts from "
        f"there. If it is a misprint, correct it or use data.end="
        f"{jump.date - pd.Timedelta(days=1):%Y-%m-%d}."
    )


def _moves(quotes: Quotes) -> pd.DataFrame:
    """Cleaned quotes by series and date. ``change`` is from the previous date, less any roll."""
    table = quotes.table
    series = table[quotes.kind]
    moves = table[["date", "settle"]].assign(series=series, place=table.groupby("date").cumcount())
    numbers, days = pd.factorize(series)[0], pd.factorize(table["date"])[0]
    order = np.argsort(numbers, kind="stable")
    moves = moves.iloc[order].reset_index(drop=True)
    follows = np.r_[False, (np.diff(numbers[order]) == 0) & (np.diff(days[order]) == 1)]
    gaps = table["roll_gap"].fillna(0).to_numpy()[order] if "roll_gap" in table else 0
    if quotes.strips is not None:
        gaps = gaps + np.diff(table["shape_shift"].to_numpy()[order], prepend=0)
    return moves.assign(change=(moves["settle"].diff() - gaps).where(follows))
