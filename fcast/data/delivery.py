"""The hours in which a flow of gas or power is delivered."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fcast.data.calendars import as_days


def delivery_hours(
    first: ArrayLike, last: ArrayLike, timezone: str | None, peak_hours: tuple[int, int] | None
) -> np.ndarray:
    """The hours from each first day through its last.

    Peak load runs from Monday to Friday, holidays included, and so never meets a clock change.
    Without a time zone every day has 24 hours.
    """
    starts, ends = np.broadcast_arrays(as_days(first), as_days(last) + 1)
    if peak_hours:
        return np.busday_count(starts, ends) * float(peak_hours[1] - peak_hours[0])
    hours = 24.0 * (ends - starts).astype(int)
    if timezone is None:
        return hours
    return hours + _hours_ahead_of_utc(starts, timezone) - _hours_ahead_of_utc(ends, timezone)


def _hours_ahead_of_utc(days: np.ndarray, timezone: str) -> np.ndarray:
    """At each day's start. Where a clock changes at midnight, the day starts before the change."""
    distinct, position = np.unique(days, return_inverse=True)
    midnights = pd.DatetimeIndex(distinct)
    local = midnights.tz_localize(timezone, np.ones(len(distinct), bool), "shift_forward")
    ahead = (midnights - local.tz_convert(None)) / pd.Timedelta(hours=1)
    return np.asarray(ahead)[position].reshape(days.shape)
