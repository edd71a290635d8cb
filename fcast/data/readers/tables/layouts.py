"""Telling a table's layout, and cutting it into blocks."""

from dataclasses import replace

from fcast.data.quotes import Note
from fcast.data.readers.cells.dates import written_date
from fcast.data.readers.cells.meanings import Cell
from fcast.data.readers.tables.blocks import Block
from fcast.data.readers.tables.key_columns import Keys
from fcast.data.readers.tables.long import long_block, side_by_side
from fcast.data.readers.tables.table import Table
from fcast.data.readers.tables.value_columns import Heading, headings
from fcast.data.readers.tables.vendor_terms import CHANNELS, PRICES, split_field
from fcast.data.readers.tables.wide import wide_blocks
from fcast.errors import DataError


def holds_quotes(table: Table) -> bool:
    """Whether a table begins like one of prices, unlike a contents page or a list of expiries."""
    if not len(table) or all(table.holds(c) != Cell.NUMBER for c in range(table.width)):
        return False
    keys = Keys(table)
    first = next(iter(keys.filled))
    priced = any(split_field(name) in [(price, "") for price in PRICES] for name in table.names)
    if keys.labelled("date") or _is_transposed(keys):
        return True
    if "date" in table.options.columns:
        return bool(priced or keys.form(first))
    if keys.date is None:
        return bool(keys.stamp and keys.instrument and (priced or keys.form(first)))
    lists_products = keys.product is not None and 1 < keys.count(keys.product) == len(table)
    return bool(keys.form(first) or (priced and not lists_products))


def blocks_of(table: Table) -> list[Block]:
    table.check_widths()
    keys, layout = Keys(table), table.options.layout
    if layout == "transposed" or (layout is None and len(table) and _is_transposed(keys)):
        return [replace(b, layout="transposed") for b in _blocks(Keys(table.transposed()), "wide")]
    if layout in (None, "long") and (parts := _tables_abreast(keys)):
        return [block for part in parts for block in _blocks(Keys(part), "long")]
    return _blocks(keys, layout)


def _tables_abreast(keys: Keys) -> list[Table]:
    """The parts of a header that repeats, if each has its own dates and its own contracts."""
    table = keys.table
    named = [column for column, name in enumerate(table.names) if name]
    labels = [table.names[column] for column in named]
    width = len(set(labels))
    if not 2 < width < len(labels) or labels != labels[:width] * (len(labels) // width):
        return []
    if table.options.as_format and "settle" in table.options.columns:
        return []  # the saved model was fitted on the first part alone
    parts = [
        table.between(named[at], named[at + width - 1] + 1) for at in range(0, len(named), width)
    ]
    own = [Keys(part) for part in parts if len(part)]
    if not all(each.labelled("date") and each.instrument for each in own):
        return []
    return [each.table for each in own]


def _blocks(keys: Keys, layout: str | None) -> list[Block]:
    table = keys.table
    if not len(table):
        raise DataError(
            f"{table.name} has no rows of dates and prices. If it should, set data.delimiter or "
            "data.header_row."
        )
    date = keys.stamp if keys.date is None else keys.date
    if date is None:
        raise _undated(keys)
    given = {c: role for role in ("settle", *CHANNELS) for c in keys.all_given(role)}
    dated = {keys.date, keys.expiry, *keys.labelled("date")}
    values = [
        column
        for column in range(table.width)
        if column in given
        or (column not in dated and table.holds(column) in (Cell.NUMBER, Cell.TEXT))
    ]
    found = headings(table, values, given)
    is_free = layout in (None, "long") and table.options.columns.keys() <= {"date", "product"}
    _note_other_prices(table, found, given)
    if is_free and (blocks := side_by_side(keys, date, found)):
        return blocks
    names = {each.name for each in found if each.name}
    priced = any(each.field in PRICES and not each.name for each in found)
    if layout is None and (len(names) < 2 or (priced and keys.repeats_dates)) and keys.instrument:
        layout = "long"
    if layout == "long":
        return [long_block(keys, date, found, keys.instrument)]
    if isinstance(date, str):
        raise DataError(f"{table.name} has no column of dates. Name it with data.columns.date.")
    if "settle" in given.values():
        names &= {each.name for each in found if each.field == "settle"}
        found = [each for each in found if not each.name or each.name in names]
    if (
        layout == "single"
        or not names
        or (priced and layout is None and not _is_a_curve(keys, names))
    ):
        found, layout = [replace(each, name="") for each in found], "single"
    return wide_blocks(keys, date, found, layout or "wide")


def _note_other_prices(table: Table, found: list[Heading], given: dict[int, str]) -> None:
    """Where the user named the price, a column of the same label may hold other contracts."""
    labels = {table.names[column] for column, role in given.items() if role == "settle"}
    others = [e.column for e in found if table.names[e.column] in labels and e.column not in given]
    examples = tuple(map(table.column_name, others[:5]))
    table.notes.append(Note("Left out other columns of the price's label", len(others), examples))


def _undated(keys: Keys) -> DataError:
    table, instrument = keys.table, keys.instrument
    ahead = [column for column in keys.filled if keys.form(column) and keys.lies_ahead(column)]
    column = instrument[1] if instrument else 0
    if instrument and 1 < keys.count(column) == len(table) and column not in keys.labelled("date"):
        return DataError(
            f"{table.name} has {len(table)} contracts and no quote date, so it is one day's curve "
            "and no history. Put that day in the file's name, as in curve_2024-03-15.csv, and "
            "give a folder with such a file for each day."
        )
    if ahead:
        return DataError(
            f"{table.name} has no quote date: most dates in {table.column_name(ahead[0])} lie in "
            "the future. Add a column of the days on which the prices were quoted. If the prices "
            f"are simulated, set data.columns.date={ahead[0] + 1}."
        )
    return DataError(
        f"{table.name} has no column of dates, and no date in its title, footer or name. "
        "Name the column with data.columns.date, and its pattern with data.date_format."
    )


def _is_a_curve(keys: Keys, names: set[str]) -> bool:
    """Beside a plain price column, names such as ``SMA 20`` and ``RSI 14`` are channels."""
    found = [keys.meanings(name) for name in names]
    ranks = {each.number for own in found for each in own if each.kind in ("rank", "number")}
    contracts = sum(own[0].kind in ("contract", "day") for own in found)
    return {1, 2} <= ranks or contracts > 1


def _is_transposed(keys: Keys) -> bool:
    """Dates across the top, closer together than contracts are, or beside a column of names."""
    table = keys.table
    top = table.names if table.header else [table.cell(0, c) for c in range(table.width)]
    written = [w for name in top if (w := written_date(name)) and w.form != "month"]
    if len(written) < max(2, table.width / 2) or keys.labelled("date"):
        return False
    first = next(iter(keys.filled))
    if keys.form(first) != "day":  # a row of serial dates passes for data, but names no contract
        has_corner = bool(table.header or not keys.meanings(top[first]))
        return bool(keys.named_kind(first)) and has_corner
    months = [{d.replace(day=1) for w in written if (d := w.to_date(o))} for o in ("dmy", "mdy")]
    return 0 < max(map(len, months)) < len(written) / 3
