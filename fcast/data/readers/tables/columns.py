"""What a table's columns are called, and what they hold."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fcast.data.readers.cells.dates import written_date
from fcast.data.readers.cells.meanings import Cell
from fcast.data.readers.tables.symbols import Name, meanings_in_quotes
from fcast.data.readers.tables.table import Table
from fcast.data.readers.tables.vendor_terms import key_order, squashed
from fcast.errors import ConfigError

_SAMPLE_ROWS = 100


@dataclass
class Columns:
    """What a column holds is judged on a sample of its rows."""

    table: Table

    def given(self, role: str) -> int | None:
        return next(iter(self.all_given(role)), None)

    def all_given(self, role: str) -> list[int]:
        """A label may stand once for each contract of a wide table."""
        table, wanted = self.table, self.table.options.columns.get(role)
        if wanted is None:
            return []
        for same in (lambda text: " ".join(text.split()).casefold(), squashed):
            label = same(str(wanted))
            if found := [c for c in range(table.width) if label in map(same, table.labels(c))]:
                return found
        if isinstance(wanted, int) and 1 <= wanted <= table.width:
            return [wanted - 1]
        raise ConfigError(
            f"data.columns.{role} is {wanted!r}, but {table.name} has no such column. Give a "
            f"number from 1 to {table.width}, or one of {[n for n in table.names if n][:20]}."
        )

    def labelled(self, role: str) -> list[int]:
        """The columns that have values and one of the role's labels, the surest first."""
        found = [
            (order, column)
            for column, labels in self.filled.items()
            for label in labels
            if (order := key_order(label, role)) is not None
        ]
        return list(dict.fromkeys(column for _, column in sorted(found)))

    def sample(self, column: int) -> list[str]:
        return [text for text in self.table.distinct(column, self._sampled_rows)[1] if text]

    def days(self, column: int) -> np.ndarray:
        """The sampled rows' dates, roughly: of a day and a month, the one that may be is first."""
        positions, texts = self.table.distinct(column, self._sampled_rows)
        written = [written_date(text, self.table.options.date_format) for text in texts]
        days = [found and (found.to_date("mdy") or found.to_date("dmy")) for found in written]
        return np.array(days, "datetime64[D]")[positions]

    def form(self, column: int) -> str | None:
        """``day`` or ``month``, if most of the column's cells are such dates."""
        if self.table.holds(column) == Cell.TEXT:
            return None
        written = [written_date(t, self.table.options.date_format) for t in self.sample(column)]
        forms = Counter(
            ("month" if w.form == "month" else "day")
            if w and (w.form == "either" or w.to_date())
            else None
            for w in written
        )
        return forms.most_common(1)[0][0] if forms else None

    def meanings(self, text: str) -> tuple[Name, ...]:
        return meanings_in_quotes(text, self.table.options)

    def sampled_names(self, column: int) -> list[Name]:
        return [found[0] for text in self.sample(column) if (found := self.meanings(text))]

    def named_kind(self, column: int) -> str | None:
        """The kind of name that most of the column's cells are, spreads aside."""
        kinds = Counter(name.kind for name in self.sampled_names(column))
        outright = len(self.sample(column)) - kinds.pop("other", 0)
        enough = kinds.total() > outright / 4
        return kinds.most_common(1)[0][0] if enough else None

    def count(self, column: int) -> int:
        return len(pd.unique(self.table.codes(column)))

    def repeats(self, column: int) -> bool:
        return self.count(column) < 0.75 * len(self.table)

    def counts_days(self, column: int) -> bool:
        """Unlabelled whole numbers are dates if they read as such and keep their order."""
        if self.table.holds(column) != Cell.NUMBER or not self.form(column):
            return False
        values = self.table.lexicon.point[self.table.codes(column)]
        steps = np.diff(values[~np.isnan(values)])
        return bool(np.nanmin(values) > 19000000 or (steps >= 0).all() or (steps <= 0).all())

    @cached_property
    def filled(self) -> dict[int, list[str]]:
        """The labels of each column that has values."""
        table = self.table
        return {
            column: [table.names[column], *table.labels(column)[:1]]
            for column in range(table.width)
            if table.holds(column) != Cell.BLANK
        }

    @cached_property
    def _sampled_rows(self) -> np.ndarray:
        return np.unique(np.linspace(0, len(self.table) - 1, _SAMPLE_ROWS).astype(int))
