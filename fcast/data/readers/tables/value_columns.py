"""What the header says of each column of values: its field, its instrument and its subject."""

from dataclasses import dataclass

from fcast.data.readers.cells.meanings import Cell
from fcast.data.readers.tables.symbols import meanings_in_quotes
from fcast.data.readers.tables.table import Table
from fcast.data.readers.tables.vendor_terms import CHANNELS, PRICES, UNUSED, key_order, split_field

_NEED_COMPANY = ("day", "number")  # alone in a row, these are a report's date or a count


@dataclass(frozen=True)
class Heading:
    """``subject`` holds the labels that are neither the field nor the instrument's name."""

    column: int
    field: str | None
    name: str
    subject: tuple[str, ...]
    expiry: str = ""


def headings(table: Table, columns: list[int], given: dict[int, str]) -> list[Heading]:
    """``given`` holds the fields that the user has named."""
    lowest = next((p for p, row in enumerate(table.header) if row is table.names), 0)
    rows = [_spread(row) if p < lowest else row for p, row in enumerate(table.header)][::-1]
    expiries = next(
        (row for row in rows if key_order(row[0], "expiry") is not None and len(rows) > 1), None
    )
    varied = [len({row[column] for column in columns}) > 1 or row is table.names for row in rows]
    found = []
    for column in columns:
        parts = [split_field(row[column]) for row in rows]
        field = next((field for field, _ in parts if field), None)
        overruled = field in given.values() or (field in PRICES and "settle" in given.values())
        field = given.get(column) or (UNUSED if overruled else field)
        rests = [rest for _, rest in parts]
        meant = [meanings_in_quotes(rest, table.options) for rest in rests]
        kinds = {place: names[0].kind for place, names in enumerate(meant) if names}
        named = [
            (kind in _NEED_COMPANY, place)
            for place, kind in kinds.items()
            if kind != "other" and (varied[place] or kind not in _NEED_COMPANY)
        ]
        name = rests.pop(min(named)[1]) if named else ""
        if table.holds(column) == Cell.NUMBER or name or field in (*PRICES, *CHANNELS):
            subject = tuple(rest for rest in rests if rest)
            found.append(
                Heading(column, field, name, subject, expiries[column] if expiries else "")
            )
    return found


def _spread(row: list[str]) -> list[str]:
    """A merged cell stands over the empty ones to its right."""
    spread = row[:1]
    for text in row[1:]:
        spread.append(text or spread[-1])
    return spread
