"""The column that says when each figure came out."""

import re
from typing import NamedTuple

import numpy as np

from fcast.data.oil.stamps import column_named, observation_dates, release_dates
from fcast.data.readers.cells.meanings import Cell
from fcast.data.readers.tables.table import Table
from fcast.errors import DataError

_RELEASED = (
    r"realtime.?start(.?date)?|available.?(date|on|at|from)|pub.?date|"
    r"(date.?)?(vintage|released?|published|publication)(.?(date|time|on|at))?"
)
# These also name a figure's own date, so they count only where they follow another date.
_KNOWN_ON = r"(as.?of|as.?at|known|knowledge|issued?|announced|reported)(.?(date|time|on|at))?"
_MOSTLY = 0.9


class ReleaseColumn(NamedTuple):
    """If it is not ``certain`` to hold release dates, they only keep a lag from being too short."""

    column: int
    label: str
    certain: bool


def release_column(table: Table, released: bool | str) -> ReleaseColumn | None:
    """The one that the entry names, else one with a usual label, else one told by its dates."""
    named = column_named(table, _RELEASED if isinstance(released, bool) else re.escape(released))
    if named is not None:
        return ReleaseColumn(named, table.names[named], True)
    if released is not True or table.options.as_format:
        return None
    later = _later_dates(table)
    for column in later:
        if re.fullmatch(_KNOWN_ON, table.names[column], re.IGNORECASE):
            return ReleaseColumn(column, table.names[column], True)
    return ReleaseColumn(later[0], table.names[later[0]], False) if later else None


def _later_dates(table: Table) -> list[int]:
    """The columns of dates that follow the figures' own, those that follow most closely first."""
    if (found := observation_dates(table, None)) is None:
        return []
    rows, dates, taken = found
    delays = {}
    for column in range(table.width):
        # A spreadsheet's serial dates are numbers, so only their label tells them from figures.
        is_labelled = re.fullmatch(f"{_KNOWN_ON}|.*date", table.names[column], re.IGNORECASE)
        if column not in taken and (table.holds(column) == Cell.DATE or is_labelled):
            try:
                delay = (release_dates(table, column, rows) - dates).dropna().days.to_numpy()
            except DataError:  # it is named among the columns that were left out
                continue
            if (delay > 0).any() and (delay >= 0).mean() >= _MOSTLY:
                delays[column] = np.median(delay)
    return sorted(delays, key=delays.__getitem__)
