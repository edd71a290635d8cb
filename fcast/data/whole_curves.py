"""How much of a history has whole curves.

Free sources give only the contracts that still trade. Each has years of its own prices, but on all
but the last weeks' dates the near end of the curve is missing.
"""

from dataclasses import replace

import pandas as pd

from fcast.data import periods
from fcast.data.quotes import Note, Quotes
from fcast.data.views.base import DailySeries

LEAST_HISTORY = pd.Timedelta(days=365)  # of whole curves, for a backtest that sees every season
_LATE_START = pd.Timedelta(days=28)  # a file may lack its nearest contract for a few days by chance


def is_short_history(quotes: Quotes, whole: pd.DatetimeIndex) -> bool:
    """Whether these are the listed contracts alone, or have grown from them for under a year.

    ``whole`` are the dates on which the cleaned ``quotes`` have a near contract.
    """
    if quotes.kind != "contract" or whole[-1] - whole[0] >= LEAST_HISTORY:
        return False
    table = quotes.table
    none_has_expired = table["expiry"].min() >= whole[-1]
    return bool(none_has_expired or whole[0] - table["date"].min() >= _LATE_START)


def after_last_gap(daily: DailySeries, frequency: str) -> DailySeries:
    """An archive that went unfetched while contracts expired still has today's curve."""
    dates = daily.frame.index
    rows = periods.last_rows(dates, frequency)
    if not len(gaps := periods.gaps(dates[rows], frequency)):
        return daily
    first = rows[gaps[-1]] + 1
    what = f"Started after a gap in the curves, on {dates[first]:%Y-%m-%d}, and left out dates"
    return replace(
        daily,
        frame=daily.frame.iloc[first:],
        maturities=None if daily.maturities is None else daily.maturities[first:],
        contracts=None if daily.contracts is None else daily.contracts[first:],
        channels=None if daily.channels is None else daily.channels.iloc[first:],
        notes=(Note.on_dates(what, dates[:first]), *daily.notes),
        flags={name: flag[first:] for name, flag in daily.flags.items()},
    )
