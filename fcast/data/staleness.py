"""Whether quotes that stand for today's market are out of date."""

import numpy as np
import pandas as pd

from fcast.data.calendars import as_days
from fcast.data.quotes import Quotes

MOST_MISSED_DAYS = 1  # a vendor may be a day late, or closed on a day that the calendar has open
NEAREST_WATCHED = 12  # farther contracts often go for days without a price
_MOST_NAMED = 4


def exchange_today() -> pd.Timestamp:
    """The date in New York. Every product that can be fetched trades there or in Chicago."""
    return _now().tz_convert("America/New_York").tz_localize(None).normalize()


def _now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


def stale_warnings(quotes: Quotes, last: pd.Timestamp) -> tuple[str, ...]:
    """For a forecast that starts from ``last``, the latest usable date of cleaned quotes."""
    after_last, today = as_days(last) + 1, as_days(exchange_today())
    missed = int(np.busday_count(after_last, today, busdaycal=quotes.market.trading_days))
    fix = f"Run fcast fetch {quotes.market.root}." if quotes.is_kept_current else "Add newer ones."
    warnings = []
    if missed > MOST_MISSED_DAYS:
        warnings.append(
            f"The quotes are stale: they end on {last:%Y-%m-%d}, and {missed:,} trading days have "
            f"passed since. The forecast starts from that date, not from today. {fix}"
        )
    if len(behind := _contracts_behind(quotes.table, last)):
        named = [f"{name} ({day:%Y-%m-%d})" for name, day in behind.iloc[:_MOST_NAMED].items()]
        if len(behind) > _MOST_NAMED:
            named.append("...")
        warnings.append(
            f"These contracts' quotes are stale, and stop before {last:%Y-%m-%d}: "
            f"{', '.join(named)}. They get no forecast. {fix}"
        )
    return tuple(warnings)


def _contracts_behind(table: pd.DataFrame, last: pd.Timestamp) -> pd.Series:
    """The last quoted date of each near contract that still trades but has no price on ``last``."""
    trading = table[(table["expiry"] > last) & (table["date"] <= last)]
    last_dates = trading.groupby(["expiry", "contract"])["date"].max().droplevel("expiry")
    nearest = last_dates.iloc[:NEAREST_WATCHED]
    return nearest[nearest < last]
