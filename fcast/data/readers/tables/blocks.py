"""A block: one column of prices, and all that says what they are prices of."""

import re
from dataclasses import dataclass, field

import numpy as np

from fcast.data.readers.tables.table import Table


@dataclass(frozen=True)
class Item:
    """One instrument as written. ``name`` is empty for a plain series.

    ``tenor`` is the length of its delivery, such as ``quarter``, where a column gives that.
    """

    name: str
    product: str = ""
    labels: tuple[str, ...] = ()
    tenor: str | None = None


@dataclass(frozen=True)
class Block:
    """``positions`` gives each row's place in ``items``, and is None where there is one item.

    ``date`` and ``expiry`` are a column, or one text for all rows. ``fields`` maps ``settle`` and
    each channel to a column. ``role`` and ``named_in`` tell of the column that holds the names.
    """

    table: Table
    layout: str
    date: int | str
    fields: dict[str, int]
    items: list[Item]
    positions: np.ndarray | None = None
    expiry: int | str | None = None
    role: str = ""
    named_in: int | None = None
    rows: np.ndarray | None = field(default=None, repr=False)

    @property
    def in_contract_values(self) -> bool:
        """Quantiacs' files, known by their RINFO column, hold price times multiplier."""
        gap = self.fields.get("roll_gap")
        return gap is not None and bool(re.fullmatch("(?i)rinfo", self.table.names[gap]))
