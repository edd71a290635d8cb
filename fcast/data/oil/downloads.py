"""Tables of economic series as FRED, ALFRED, the EIA and the Philadelphia Fed publish them."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fcast.data.oil.series import Download
from fcast.data.oil.stamps import (
    column_named,
    header_dates,
    header_editions,
    observation_dates,
    release_dates,
)
from fcast.data.quotes import Note
from fcast.data.readers.cells.files import Source, source_name
from fcast.data.readers.cells.meanings import Cell
from fcast.data.readers.options import ReadOptions
from fcast.data.readers.tables.conversion import read_numbers
from fcast.data.readers.tables.table import Table, read_tables
from fcast.errors import DataError

EIA_MISSING = ("Not Available", "Not Applicable", "No Data Reported", "W", "NM")
_FRONT_MATTER = {"readme", "contents"}
_PUBLISHED = r"realtime.?start(.?date)?|(vintage|release)(.?date)?"
_SERIES = r"msn|series(.?(id|name))?|variable"
_VALUE = r"value"
_UNIT = re.compile(
    r"(?i)[\W\d]*|.*\S/(d|bbl|gal|t|mwh|mmbtu)|(thousands?|millions?|billions?|dollars per) .*"
    r"|(k|m|mm)?(b|bbl|t)|[bm]c[fm]|[mgt]wh|count|units?|percent|tonnes|barrels|contracts|usd|eur"
)


def read_downloads(
    source: Source, config: Mapping[str, Any]
) -> tuple[list[Download], tuple[Note, ...]]:
    """Every series in every file and sheet. Those that hold none, such as a README, are passed."""
    downloads, notes = [], []
    for table in series_tables(source, config):
        found = series_in(table, column_named(table, _PUBLISHED))
        downloads += found
        notes += table.notes if found else []
    if not downloads:
        raise no_series(source)
    return [
        _of_editions(each, each.values.groupby(level=[0, 1]).last().unstack())
        if each.values.index.nlevels > 1
        else each
        for each in downloads
    ], tuple(notes)


def series_tables(source: Source, config: Mapping[str, Any]) -> Iterator[Table]:
    options = ReadOptions.from_config(config)
    for table in read_tables(source, replace(options, missing=(*options.missing, *EIA_MISSING))):
        if len(table) and _FRONT_MATTER.isdisjoint([table.stem.lower(), table.grid.sheet.lower()]):
            table.check_widths()
            yield table


def series_in(table: Table, published: int | None) -> list[Download]:
    """By date, and by release date too if ``published`` is the column that holds those."""
    found = [each for each in _series_in(table, published) if len(each.values)]
    return [replace(each, sheet=table.grid.sheet) for each in _named_by_file(found, table)]


def no_series(source: Source) -> DataError:
    return DataError(
        f"{source_name(source)} holds no series. It needs a header, a column of dates and a "
        "column of figures; docs/reference/oil-market.md shows the layouts."
    )


def series_column(table: Table) -> int | None:
    """In a long table, the column that names each row's series."""
    return None if column_named(table, _VALUE) is None else column_named(table, _SERIES)


def read_vintages(role: str, source: Source, config: Mapping[str, Any]) -> Download:
    found = [each for each in read_downloads(source, config)[0] if each.editions is not None]
    if len(found) != 1:
        raise DataError(
            f"data.vintages.{role} must hold the vintages of one series, and {source_name(source)} "
            f"holds those of {len(found)}. Give an ALFRED download, or a column for each vintage, "
            "named as in CPI_19981117, CPI98M11 or 1998-11."
        )
    return found[0]


def _series_in(table: Table, published: int | None) -> Iterator[Download]:
    found = observation_dates(table, published)
    if found is None and published is not None:  # figures dated by their release alone
        found = observation_dates(table, None)
    if found is None:
        if across := table.below_dates():
            yield from _a_row_each(across)
            table.notes = across.notes
        return
    rows, dates, taken = found
    columns = [c for c in range(table.width) if c not in taken and table.holds(c) == Cell.NUMBER]
    series, value = series_column(table), column_named(table, _VALUE)
    index: pd.Index = dates
    if published is not None:
        index = pd.MultiIndex.from_arrays([dates, release_dates(table, published, rows)])
    if series is not None and value is not None:
        positions, names = table.distinct(series, rows)
        about = [column_named(table, label) for label in ("units?", "description")]
        same, _ = pd.factorize(np.array([re.sub(r"\W", "", name.upper()) for name in names]))
        for position, name in dict(zip(same, names, strict=True)).items():
            own = same[positions] == position
            labels = [name, re.sub(r"^PET\.|\.[MWD]$", "", name)]
            labels += [table.cell(rows[own][0], column) for column in about if column is not None]
            yield replace(_column(table, value, rows[own], index[own]), labels=tuple(labels))
    elif published is not None:
        yield from _own_labels_first([_column(table, column, rows, index) for column in columns])
    else:
        yield from _own_labels_first(list(_a_column_each(table, columns, rows, dates)))


def _own_labels_first(downloads: list[Download]) -> Iterator[Download]:
    """The first label names a series, so a unit or a heading over several columns comes later."""
    uses = Counter(label for each in downloads for label in each.labels)
    for each in downloads:
        labels = sorted(each.labels, key=lambda label: uses[label] > 1)
        yield replace(each, labels=tuple(labels))


def _a_column_each(
    table: Table, columns: list[int], rows: np.ndarray, dates: pd.DatetimeIndex
) -> Iterator[Download]:
    vintages: dict[str, dict[pd.Timestamp, Download]] = {}
    dated = header_editions(table)
    for column in columns:
        download = _column(table, column, rows, dates)
        if edition := dated.get(column):
            vintages.setdefault(edition[0], {})[edition[1]] = download
        else:
            yield download
    for name, by_date in vintages.items():
        editions = {day: each.values.groupby(level=0).last() for day, each in by_date.items()}
        first = max(by_date.values(), key=lambda each: bool(each.problem))
        yield _of_editions(replace(first, labels=(name,)), pd.DataFrame(editions))


def _a_row_each(table: Table) -> Iterator[Download]:
    """Months across the top, as in the EIA's international data."""
    dated = header_dates(table)
    values = np.column_stack([read_numbers(table, column, strict=False) for column in dated])
    for row, figures in enumerate(values):
        labels = tuple(filter(None, (table.cell(row, column) for column in range(min(dated)))))
        by_date = pd.Series(figures, pd.DatetimeIndex(list(dated.values()))).dropna().sort_index()
        yield Download(labels or ("",), _source(table), by_date)


def _column(table: Table, column: int, rows: np.ndarray, index: pd.Index) -> Download:
    """A fault is kept for later, since it matters only if the series gets a role."""
    try:
        figures, problem = read_numbers(table, column, rows), ""
    except DataError as error:
        figures, problem = np.ones(len(rows)), str(error)
    written = [text for text in table.labels(column) if not re.match(r"Data \d+: ", text)]
    bare = [re.sub(r"\s*[(\[].*[)\]]$", "", text) for text in written]
    units = [text for text, name in zip(written, bare, strict=True) if _UNIT.fullmatch(name)]
    labels = sorted(filter(None, dict.fromkeys(bare + written)), key=lambda t: (t in units, len(t)))
    values = pd.Series(figures, index).dropna().sort_index(kind="stable")
    if table.options.duplicates:
        values = values[~values.index.duplicated(table.options.duplicates)]
    return Download(tuple(labels) or ("",), _source(table), values, problem=problem)


def _of_editions(download: Download, editions: pd.DataFrame) -> Download:
    editions = editions.sort_index().sort_index(axis=1).dropna(how="all", axis=1)
    latest = editions.ffill(axis=1).iloc[:, -1].dropna() if editions.size else pd.Series()
    return replace(download, values=latest, editions=editions)


def _named_by_file(downloads: list[Download], table: Table) -> list[Download]:
    """A file of one series lends it its name: FRED's older downloads call every series VALUE."""
    if len(downloads) != 1:
        return downloads
    labels = [label for label in downloads[0].labels if label.lower() not in ("", "value")]
    labels += [table.stem, _source(table), *table.titles[:1]]
    return [replace(downloads[0], labels=tuple(filter(None, labels)))]


def _source(table: Table) -> str:
    return Path(table.grid.file).name
