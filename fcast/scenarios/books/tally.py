"""A table's entries as positions that count once each."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fcast.scenarios.books.holdings import Valuer
from fcast.scenarios.books.plausible import check_units
from fcast.scenarios.books.reading.entries import Entries
from fcast.scenarios.books.reading.measures import LOTS
from fcast.scenarios.books.valued import Valued, valued

_ROUNDING = 0.01  # by which lots and their volume may differ


def tally(table: Sequence[Entries], valuer: Valuer, notes: list[str]) -> list[Valued]:
    columns = [valued(entries, valuer) for entries in table]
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
        check_units(column, notes)
        _refuse_subtotal_strips(column)
    return columns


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
