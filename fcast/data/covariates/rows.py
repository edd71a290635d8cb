"""A file that holds several series in the same columns: finding that out, and picking one."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fcast.data.oil.downloads import series_column
from fcast.data.oil.stamps import observation_dates
from fcast.data.quotes import Note
from fcast.data.readers.cells.meanings import Cell
from fcast.data.readers.tables.table import Table
from fcast.data.readers.tables.vendor_terms import channel_name
from fcast.errors import ConfigError, DataError

_SHOWN = 8


def keep_rows(table: Table, where: Any) -> list[str]:
    """Keep the rows with the wanted texts. Gives the labels of the columns that picked them."""
    if not isinstance(where, Mapping):
        raise ConfigError(
            f"where takes columns and their texts, as {{region:East}}, not {where!r}."
        )
    keys, labels = [channel_name(name) for name in table.names], []
    for key, wanted in where.items():
        if channel_name(str(key)) not in keys:
            raise DataError(f"{table.name} has no column {key!r}, only {_listed(table.names)}.")
        column = keys.index(channel_name(str(key)))
        positions, texts = table.distinct(column)
        asked = map(_plain, wanted if isinstance(wanted, list | tuple) else [wanted])
        kept = np.isin([_plain(text) for text in texts], list(asked))
        if not kept.any():
            raise DataError(
                f"{table.name}: no row has {wanted!r} in {table.column_name(column)}, which holds "
                f"{_listed(texts)}."
            )
        others = tuple(text for text, keep in zip(texts, kept, strict=True) if not keep)
        what = f"Left out rows of another {table.names[column]}"
        table.notes.append(Note(what, int((~kept[positions]).sum()), others[:5]))
        table.lines = table.lines[kept[positions]]
        labels.append(table.names[column])
    return labels


def refuse_mixed_series(table: Table, published: int | None) -> None:
    """Dates that come again because the rows are of several markets, regions or the like."""
    if (found := observation_dates(table, published)) is None:
        return
    rows, dates, taken = found
    known = [column for column in (published, series_column(table)) if column is not None]
    keys = pd.DataFrame({"date": dates})
    for column in known:
        keys[f"by {column}"] = table.codes(column, rows)
    telling: list[int] = []
    for column in _labelling_columns(table, rows, [*taken, *known]):
        with_it = keys.assign(**{f"by {column}": table.codes(column, rows)})
        # One date in ten, since a late correction with a remark beside it is no second series.
        if keys.duplicated().sum() - with_it.duplicated().sum() > len(rows) / 10:
            keys, telling = with_it, [*telling, column]
    if not telling:
        return
    names = " and ".join(table.column_name(column) for column in telling)
    held = _listed(table.distinct(telling[0], rows)[1])
    if table.options.duplicates:
        what = f"Kept the {table.options.duplicates} of each date's rows, which differ in {names}"
        table.notes.append(Note(what, len(set(dates)), (held,)))
        return
    picks = (f"{channel_name(table.names[c])}:'{table.cell(rows[0], c)}'" for c in telling)
    raise DataError(
        f"{table.name} has several rows for a date, told apart by {names}: {held}. Pick one with "
        f"the entry's where, as in {{path:FILE,where:{{{','.join(picks)}}}}}."
    )


def _labelling_columns(table: Table, rows: np.ndarray, taken: list[int | None]) -> Iterator[int]:
    """Those with a few texts or codes, each on many rows. Texts come first."""
    figures = [c for c in range(table.width) if c not in taken and table.holds(c) == Cell.NUMBER]
    for kind in (Cell.TEXT, Cell.NUMBER) if len(figures) > 1 else (Cell.TEXT,):
        for column in range(table.width):
            if column not in taken and table.names[column] and table.holds(column) == kind:
                rows_each = len(rows) / len(pd.unique(table.codes(column, rows)))
                if rows_each >= (2 if kind == Cell.TEXT else 4):
                    yield column


def _plain(text: Any) -> str:
    """Codes match as numbers, since 067651 may have been typed or stored as 67651."""
    text = " ".join(str(text).split()).casefold()
    return str(int(text)) if text.isdecimal() else text


def _listed(texts: list[str]) -> str:
    more = f" and {len(texts) - _SHOWN} more" if len(texts) > _SHOWN else ""
    return ", ".join(map(repr, texts[:_SHOWN])) + more
