"""The series in one entry's files, with a note of all that was left out."""

from collections import Counter
from typing import NamedTuple

import pandas as pd

from fcast.data.covariates.entries import Entry, read_options, reworded
from fcast.data.covariates.releases import ReleaseColumn, release_column
from fcast.data.covariates.rows import keep_rows, refuse_mixed_series
from fcast.data.oil.downloads import no_series, series_column, series_in, series_tables
from fcast.data.oil.series import Download
from fcast.data.oil.stamps import observation_dates
from fcast.data.quotes import Note
from fcast.data.readers.cells.files import Source, source_name
from fcast.data.readers.cells.meanings import Cell
from fcast.data.readers.tables.table import Table
from fcast.errors import DataError, FcastError


class SeriesAsRead(NamedTuple):
    download: Download
    releases: ReleaseColumn | None


def read_entry(entry: Entry, as_format: int | None) -> tuple[list[SeriesAsRead], list[Note]]:
    source, released = _source(entry), entry.get("released", True)
    released = released if isinstance(released, bool) else str(released)
    found, notes = [], []
    try:
        for table in series_tables(source, read_options(entry) | {"as_format": as_format}):
            own = _series_of(table, entry, released)
            found += own
            notes += table.notes if own else []
        if not found:
            raise no_series(source)
    except FcastError as error:
        raise type(error)(reworded(str(error))) from None
    if isinstance(released, str) and not any(each.releases for each in found):
        raise DataError(f"data.covariates: {source_name(source)} has no column {released!r}.")
    return found, notes


def _source(entry: Entry) -> Source:
    source = entry["path"]
    if isinstance(source, pd.Series):
        source = source.to_frame("value" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame) and isinstance(source.index, pd.PeriodIndex):
        source = source.set_axis(source.index.end_time.normalize())
    if isinstance(source, pd.DataFrame):
        source = source.astype(dict.fromkeys(source.select_dtypes(bool).columns, float))
    return source


def _series_of(table: Table, entry: Entry, released: bool | str) -> list[SeriesAsRead]:
    picked_by = keep_rows(table, entry["where"]) if "where" in entry else []
    releases = release_column(table, released)
    published = None if releases is None else releases.column
    refuse_mixed_series(table, published)
    _note_unread_columns(table, published, picked_by)
    return [
        SeriesAsRead(each, releases)
        for each in series_in(table, published)
        if set(each.labels).isdisjoint(picked_by)
    ]


def _note_unread_columns(table: Table, published: int | None, picked_by: list[str]) -> None:
    if (found := observation_dates(table, published)) is None:
        return
    unread = [
        table.column_name(column)
        for column in range(table.width)
        if table.holds(column) in (Cell.TEXT, Cell.DATE)
        and column not in (*found[2], series_column(table))
        and table.names[column] not in picked_by
    ]
    table.notes.append(Note("Left out columns that hold no figures", len(unread), (*unread[:5],)))


def refuse_twins(names: list[str], downloads: list[Download]) -> None:
    """One file with two series of one name, on the same dates."""
    places = [(name, each.source) for name, each in zip(names, downloads, strict=True)]
    for place, count in Counter(places).items():
        twins = [each for each, own in zip(downloads, places, strict=True) if own == place]
        dates = pd.concat([each.values.groupby(level=0).size() for each in twins]).index
        sheets = list(dict.fromkeys(each.sheet for each in twins))
        if count > 1 and dates.has_duplicates and sheets[1:]:
            raise DataError(
                f"data.covariates: {place[1]} has {place[0]} in the sheets {', '.join(sheets)}. "
                f"Pick one with the entry's sheet, as in {{path:FILE,sheet:'{sheets[0]}'}}. For "
                "both, give an entry for each, with its own name."
            )
