"""A table's entries as positions that count once each, and whose units are plausible."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fcast.errors import DataError
from fcast.scenarios.books.holdings import Holding, Valuer
from fcast.scenarios.books.reading.entries import Entries
from fcast.scenarios.books.reading.measures import LOTS

# NYMEX asks a trader to account for 20,000 lots of crude oil, its largest energy market.
_MOST_LIKELY_LOTS = 20_000
_ROUNDING = 0.01  # by which lots and their volume may differ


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


def tally(table: Sequence[Entries], valuer: Valuer, notes: list[str]) -> list[Valued]:
    columns = [_valued(entries, valuer) for entries in table]
    accounts: dict[str, dict[tuple, list[Valued]]] = defaultdict(lambda: defaultdict(list))
    for column in sorted(columns, key=_preference):
        accounts[column.entries.account][column.entries.group].append(column)
    for groups in accounts.values():
        _count_once(list(groups.values()), notes)
    # A zero beside the row's real amount is only a filled-in blank.
    has_amount = np.zeros(len(table[0].block), bool)
    for column in columns:
        has_amount[column.entries.rows[column.counted & (column.entries.amounts != 0)]] = True
    for column in columns:
        rows = column.entries.rows
        column.counted[(column.entries.amounts == 0) & has_amount[rows]] = False
        has_amount[rows[column.counted]] = True
        _check_guessed_units(column, notes)
        _refuse_subtotal_strips(column)
    return columns


def _valued(entries: Entries, valuer: Valuer) -> Valued:
    holdings = []
    for index, terms in enumerate(entries.terms):
        try:
            holdings.append(valuer.holding(terms))
        except DataError as error:
            row = entries.rows[np.argmax(entries.terms_of_row == index)]
            place = entries.block.place(row)
            raise DataError(f"{place}: {terms.name[:60]!r} {error}") from None
    return Valued(entries, holdings, np.ones(len(entries.rows), bool))


def _preference(column: Valued) -> tuple[bool, bool, bool]:
    """Lots before volumes, a stated unit before a guess, and a rate before a total."""
    terms = column.entries.terms[0]
    return terms.unit != LOTS, bool(terms.guess), terms.per in ("", "total")


def _count_once(groups: list[list[Valued]], notes: list[str]) -> None:
    """Where a row fills two groups of columns, the first counts and the second must agree."""
    first = _money(groups[0])
    for group in groups[1:]:
        second = _money(group)
        both = np.isfinite(first) & np.isfinite(second) & (second != 0)
        ratio = np.divide(second, first, np.full(len(first), np.inf), where=both & (first != 0))
        ratio = ratio if (second < 0).any() else np.abs(ratio)
        for column in group:
            rows, terms = column.entries.rows, column.entries.terms
            months = column.by_entry([len(each.months) for each in column.holdings])
            size = column.by_entry([each.lot_sizes[0] for each in column.holdings])
            is_guess = column.by_entry([bool(each.guess) for each in terms])
            agrees = np.zeros(len(rows), bool)
            for unit in (1, np.where(is_guess, size, 1), np.where(is_guess, 1 / size, 1)):
                for span in (1, months):  # a strip's volume may be each month's, or the total
                    agrees |= np.isclose(ratio[rows], unit * span, rtol=_ROUNDING, atol=0)
            counted = groups[0][0].entries.column.name
            column.refuse(
                both[rows] & ~agrees,
                f"does not agree with {counted}. If they are two positions, give each its own row.",
            )
            column.counted[np.isfinite(first[rows])] = False
            if both[rows].any():
                notes.append(f"Counted {column.entries.column.name} once, with {counted}.")
        first = np.where(np.isnan(first), second, first)


def _money(group: list[Valued]) -> np.ndarray:
    """By row of the table, the gain on a rise of 1."""
    each = [
        c.by_row(c.entries.amounts * c.by_entry([h.money.sum() for h in c.holdings])) for c in group
    ]
    return np.where(np.isnan(each).all(0), np.nan, np.nansum(each, 0))


def _check_guessed_units(column: Valued, notes: list[str]) -> None:
    """A bare quantity is taken for lots, and a bare purchase for a volume, if that is plausible."""
    entries, amounts = column.entries, np.abs(column.entries.amounts)
    guess = column.by_entry([terms.guess for terms in entries.terms])
    guessed = (guess != "") & column.counted & (amounts > 0)
    in_lots = column.by_entry([terms.unit == LOTS for terms in entries.terms])
    size = column.by_entry([each.lot_sizes[0] for each in column.holdings])
    quantity = column.holdings[0].traded.quantity or "the unit"
    way = f"Say which in the header, as in '{entries.column.header} (lots)' or '({quantity})'."

    lots = guessed & in_lots
    are_whole_lots = (size[lots] >= 1000).all() and (amounts[lots] % size[lots] == 0).all()
    column.refuse(
        lots & (are_whole_lots | (amounts >= _MOST_LIKELY_LOTS)),
        f"has no unit, and is more like a volume than a number of lots. {way}",
    )
    volumes = guessed & ~in_lots
    monthly = amounts * column.by_entry([each.amounts[0] for each in column.holdings])
    if volumes.any() and (monthly[volumes] < size[volumes] / 2).all():
        column.refuse(
            volumes & (guess == "weak"),
            f"has no unit, and is more like a number of lots than a volume. {way}",
        )
        notes.append(
            f"Took {entries.column.name} for physical volumes in {quantity}, though each is under "
            f"half a lot. They may be lots. {way}"
        )


def _refuse_subtotal_strips(column: Valued) -> None:
    """A sheet of months may add them up in a row or a column named for their quarter or year."""
    entries, holdings = column.entries, column.holdings
    totals = np.bincount(entries.terms_of_row, entries.amounts)
    by_month: dict[tuple, float] = defaultdict(float)
    for holding, total in zip(holdings, totals, strict=True):
        if len(holding.months) == 1:
            by_month[holding.kind, holding.market, holding.months[0]] += total
    for index in np.flatnonzero(np.bincount(entries.terms_of_row) == 1):
        strip = holdings[index]
        parts = [by_month.get((strip.kind, strip.market, month), 0) for month in strip.months]
        if len(parts) > 2 and all(parts) and np.isclose(sum(parts), totals[index]):
            column.refuse(
                entries.terms_of_row == index,
                f"for {strip.name} is the sum of the rows for its months, as a subtotal is. Remove "
                "it, or split it into two rows if it is a position.",
            )
