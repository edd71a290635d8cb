"""A column of a book's amounts, with the holding that each is an amount of."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fcast.errors import DataError
from fcast.scenarios.books.holdings import Holding, Valuer
from fcast.scenarios.books.reading.entries import Entries


@dataclass(frozen=True)
class Valued:
    """A column's entries with their holdings. ``counted`` leaves out what another column says."""

    entries: Entries
    holdings: list[Holding]
    counted: np.ndarray

    def by_entry(self, by_holding: Sequence) -> np.ndarray:
        return np.array(by_holding)[self.entries.terms_of_row]

    def by_row(self, by_entry: np.ndarray) -> np.ndarray:
        """NaN in the table's rows that have no amount in this column."""
        values = np.full(len(self.entries.block), np.nan)
        values[self.entries.rows] = by_entry
        return values

    def refuse(self, wrong: np.ndarray, problem: str) -> None:
        entries = self.entries
        entries.block.refuse(self.by_row(wrong) == 1, entries.column, problem)


def valued(entries: Entries, valuer: Valuer) -> Valued:
    holdings = []
    for index, terms in enumerate(entries.terms):
        try:
            holdings.append(valuer.holding(terms))
        except DataError as error:
            row = entries.rows[np.argmax(entries.terms_of_row == index)]
            place = entries.block.place(row)
            raise DataError(f"{place}: {terms.name[:60]!r} {error}") from None
    return Valued(entries, holdings, np.ones(len(entries.rows), bool))
