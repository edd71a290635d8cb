"""Stamps from the evening before their trading date, and the time zone that puts them right."""

from collections.abc import Sequence

import numpy as np

from fcast.data.readers.cells.dates import written_date
from fcast.data.readers.options import ReadOptions

# Ever further east, so the first that works moves the stamps least.
_ZONES = (
    *("UTC", "Europe/London", "Europe/Berlin", "Asia/Singapore"),
    *("Asia/Tokyo", "Australia/Sydney", "Pacific/Auckland"),
)
_EARLY_WEEKS = 0.15  # more than holidays explain, and less than a winter's or a summer's share
_SATURDAY, _SUNDAY, _FRIDAY = 2, 3, 1  # days since 1970, modulo 7


def day_early(texts: Sequence[str], order: str, options: ReadOptions) -> tuple[int, str] | None:
    """The position of a stamp that would be dated a day early, and what to do about it.

    A session that opens in the evening, or midnight in Europe, is still the day before in UTC. The
    sign of it is weeks that run from Sunday to Thursday, be it only in summer or in winter.
    """
    days = _days(texts, order, options.timezone)
    if not _is_early(days, options.as_format is not None):
        return None
    problem = "is a Sunday in a week with no Friday, so the times seem to be the evening before."
    advice = "No time zone puts them all on weekdays. Give the trading dates themselves."
    for zone in _ZONES:
        if not np.isin(_days(texts, order, zone).compressed() % 7, (_SATURDAY, _SUNDAY)).any():
            advice = f"Set data.timezone={zone}, in which they all fall on weekdays."
            break
    return int(np.argmax((days % 7 == _SUNDAY).filled(False))), f"{problem} {advice}"


def _days(texts: Sequence[str], order: str, zone: str | None) -> np.ma.MaskedArray:
    """Days since 1970, masked where a text is no date."""
    dates = [found.to_date(order, zone) if (found := written_date(t)) else None for t in texts]
    days = np.array(dates, "datetime64[D]")
    return np.ma.masked_array(days.astype(int), np.isnat(days))


def _is_early(stamps: np.ma.MaskedArray, only_if_always: bool) -> bool:
    days = np.unique(stamps.compressed())
    weeks = (days - _SUNDAY) // 7
    with_sunday, with_friday = weeks[days % 7 == _SUNDAY], weeks[days % 7 == _FRIDAY]
    early = np.setdiff1d(with_sunday, with_friday)
    if len(early) < 2 or len(with_sunday) >= len(days) / 2:  # weekly prices may be dated Sundays
        return False
    # Bars within a day begin on Sunday evening by right, and a holiday takes their Friday.
    if only_if_always or stamps.count() > 2 * len(days):
        return not len(with_friday)
    return len(early) >= _EARLY_WEEKS * len(np.unique(weeks))
