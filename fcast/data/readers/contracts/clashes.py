"""Two prices for one series and date, and the settings that would tell them apart."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fcast.data.quotes import Quotes
from fcast.data.readers.cells.dates import time_of_day
from fcast.data.readers.cells.meanings import Cell
from fcast.data.readers.tables.blocks import Block
from fcast.data.readers.tables.columns import Columns
from fcast.data.readers.tables.symbols import meanings
from fcast.errors import DataError

Settings = dict[str, Any]


class TwoPricesError(DataError):
    """``clash`` is set by whoever raises it."""

    clash: "Clash"


@dataclass(frozen=True)
class Clash:
    """The first two such quotes. Keeping one price a date would lose ``lost`` of all ``count``."""

    day: np.datetime64
    blocks: tuple[Block, ...]
    rows: tuple[int, ...]
    lost: int
    count: int

    def error(self, advice: str = "") -> TwoPricesError:
        places = []
        for block, row in zip(self.blocks, self.rows, strict=True):
            column = block.fields["settle"]
            places.append(f"{block.table.cell(row, column)} in {block.table.place(row, column)}")
        text = f"One series has two prices on {self.day}: {' and '.join(places)}. {advice}"
        error = TwoPricesError(text.strip())
        error.clash = self
        return error

    def advised(self, read: Callable[[Settings], Quotes]) -> TwoPricesError:
        """The error, with the settings under which ``read`` succeeds on the fewest assumptions."""
        assumptions, next_problem = {}, ""
        for settings in self._ways_apart():
            typed = " ".join(map(_as_typed, settings, settings.values()))
            try:
                assumptions[typed] = len(read(settings).notes)
            except TwoPricesError:
                pass
            except DataError as error:
                next_problem = next_problem or f"{typed} tells them apart, but then: {error}"
        working = [way for way, count in assumptions.items() if count == min(assumptions.values())]
        in_one_table = self.blocks[0].table is self.blocks[1].table
        drops = self.lost <= 1 or 2 * self.lost < self.count
        advice = [f"Tell them apart with {', or with '.join(working[:3])}."] if working else []
        if working and not in_one_table:
            advice = [
                "If each file or sheet is one contract, name it so, as in CLZ2024. If they are "
                f"different products, choose one, as with {' or '.join(working)}."
            ]
        if not working and (keep := self._later_in_the_day()):
            advice = [f"Take each day's last price with data.duplicates={keep}."]
        elif drops and not (working and in_one_table):
            keep = "Keep one with data.duplicates=last or data.duplicates=first."
            advice = [keep] if 10 * self.lost < self.count else [*advice, keep]
        return self.error(
            " ".join(advice)
            or next_problem
            or f"So do {self.lost} of the {self.count} prices, and no setting tells them apart. "
            "Add a column that names each row's contract, or keep the rows of one series."
        )

    def _ways_apart(self) -> Iterator[Settings]:
        one, other = (block.table for block in self.blocks)
        if one is not other:
            for table in sorted((one, other), key=len, reverse=True):
                is_sheet = one.grid.file == other.grid.file
                yield {"sheet": table.grid.sheet} if is_sheet else {"path": table.grid.file}
            return
        columns, block = Columns(one), self.blocks[0]
        others = [c for c in self._differing() if c not in (block.date, block.fields["settle"])]
        labels = {c: one.names[c] if one.names.count(one.names[c]) == 1 else "" for c in others}
        named = {
            c: text if re.fullmatch(r"[A-Za-z]\w*", text) else c + 1 for c, text in labels.items()
        }
        kinds = {column: columns.named_kind(column) for column in others if columns.repeats(column)}
        yield from ({"columns.contract": named[c]} for c in kinds if kinds[c] == "contract")
        for column in (c for c in kinds if kinds[c] == "day" and columns.form(c)):
            days = columns.days(column)
            role = "delivery" if (days == days.astype("datetime64[M]")).all() else "expiry"
            yield {f"columns.{role}": named[column]}
        for column, kind in kinds.items():
            numbers = {str(rank + 1) for rank in range(columns.count(column))}
            if kind == "rank" or set(columns.sample(column)) <= numbers:
                yield {"columns.rank": named[column]}
        has_product = any(name.product for i in block.items for name in meanings(i.name))
        for column in (c for c in kinds if one.holds(c) == Cell.TEXT and not kinds[c]):
            positions, texts = one.distinct(column)
            if not has_product and 5 * self.lost >= self.count and not self._later_in_the_day():
                yield {
                    "columns.product": named[column],
                    "root": texts[np.bincount(positions).argmax()],
                }

    def _differing(self) -> list[int]:
        table, rows = self.blocks[0].table, np.array(self.rows)
        return [c for c in range(table.width) if len(set(table.codes(c, rows))) > 1]

    def _later_in_the_day(self) -> str:
        """Where the two differ in their time of day, which place in the file is the later."""
        table = self.blocks[0].table
        for column in self._differing() if table is self.blocks[1].table else ():
            is_date = column == self.blocks[0].date
            found = (time_of_day(table.cell(row, column), is_date) for row in self.rows)
            times = [time for time in found if time is not None]
            is_own = is_date or table.holds(column) == Cell.TEXT
            if is_own and len(set(times)) == 2:
                return "last" if times[0] < times[1] else "first"
        return ""


def _as_typed(key: str, value: object) -> str:
    if re.fullmatch(r"[\w./-]+", str(value)):
        return f"data.{key}={value}"
    return f"'data.{key}=\"{value}\"'"
