"""A book: the rows of a file, resolved into the contracts whose prices they depend on."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fcast.data.markets import shared_currency
from fcast.errors import DataError
from fcast.scenarios.books.exposure import Exposure
from fcast.scenarios.books.holdings import Holding, Valuer, exposure_of
from fcast.scenarios.books.reading import WrittenBook
from fcast.scenarios.books.reading.block import Block, left_out, rows_named
from fcast.scenarios.books.tally import Valued, tally
from fcast.scenarios.moves import Moves

_SUMMARY = re.compile(r"(?i)(\w+ )?(summary|totals?|net|overview|consolidated|pivot)( \w+)?")


@dataclass(frozen=True)
class Book:
    """Each position is an amount of one of the ``holdings``, positive where a rise is a gain.

    ``notes`` say what was left out or assumed. ``warnings`` are about the money itself.
    """

    valuer: Valuer
    holdings: list[Holding]
    holding_of_row: np.ndarray
    amounts: np.ndarray
    currency: str
    notes: list[str]
    warnings: list[str]

    @cached_property
    def exposure(self) -> Exposure:
        """Of one of each holding."""
        return exposure_of(self.holdings)

    @cached_property
    def totals(self) -> np.ndarray:
        """The net amount of each holding."""
        return np.bincount(self.holding_of_row, self.amounts, len(self.holdings))

    @cached_property
    def net(self) -> Exposure:
        return self.exposure.times(self.totals)


def resolve(
    written: WrittenBook,
    markets: Sequence[Moves],
    origin: np.datetime64,
    multipliers: Mapping[str, float],
) -> Book:
    valuer, notes = Valuer(markets, origin, multipliers), list(written.notes)
    tables = [tally(table, valuer, notes) for table in written.tables]
    if len(tables) > 1:
        tables = _without_summaries(tables, notes)
    holdings, holding_of_row, amounts, _ = _positions(tables)
    if not any(len(each.columns) or each.pricing == "month_average" for each in holdings):
        raise DataError(
            f"{tables[0][0].entries.block.place(0)}: {holdings[0].name[:60]!r} is priced on a "
            f"contract that had expired by {origin}, as is all of the book."
        )
    currency, warnings = shared_currency(valuer.markets.all)
    notes += [*valuer.markets.notes, *_assumptions(tables, holdings), *_inferred(valuer, holdings)]
    return Book(
        valuer, holdings, holding_of_row, amounts, currency, list(dict.fromkeys(notes)), warnings
    )


def _positions(
    tables: list[list[Valued]],
) -> tuple[list[Holding], np.ndarray, np.ndarray, np.ndarray]:
    """The holdings and, in the file's order, each position's holding, amount and table."""
    columns = [(number, column) for number, table in enumerate(tables) for column in table]
    every = [holding for _, column in columns for holding in column.holdings]
    places = {holding: place for place, holding in enumerate(dict.fromkeys(every))}
    parts = [
        np.array(
            [
                np.full(len(column.counted), number),
                column.entries.rows,
                column.by_entry([places[holding] for holding in column.holdings]),
                column.entries.amounts,
            ]
        )[:, column.counted]
        for number, column in columns
    ]
    table, row, holding, amount = np.hstack(parts)
    order = np.lexsort([row, table])
    held, first, holding_of_row = np.unique(holding[order], return_index=True, return_inverse=True)
    by_first_row, listed = np.argsort(first), list(places)
    holdings = [listed[int(place)] for place in held[by_first_row]]
    return (
        holdings,
        np.argsort(by_first_row)[holding_of_row],
        amount[order],
        table[order].astype(int),
    )


def _without_summaries(tables: list[list[Valued]], notes: list[str]) -> list[list[Valued]]:
    """A table that repeats another, or adds up all the others, must not count as well."""
    holdings, holding_of_row, amounts, table_of_row = _positions(tables)
    totals = np.zeros((len(tables), len(holdings)))
    np.add.at(totals, (table_of_row, holding_of_row), amounts)
    nets = totals @ exposure_of(holdings).money
    blocks = [table[0].entries.block for table in tables]
    is_summary = [any(map(_SUMMARY.fullmatch, block.titles)) for block in blocks]
    for index in np.argsort(np.logical_not(is_summary), kind="stable"):
        others, own = np.delete(nets, index, 0), nets[index]
        repeats = own.any() and any(np.allclose(own, each) for each in (*others, others.sum(0)))
        if repeats and is_summary[index]:
            block = blocks[index]
            title = next(filter(_SUMMARY.fullmatch, block.titles))
            notes.append(left_out(block.grid, block.lines, "a summary of other tables", title))
            rest = tables[:index] + tables[index + 1 :]
            return _without_summaries(rest, notes) if rest[1:] else rest
        overlaps = (own * others).any() and not all(is_summary)
        if repeats or (is_summary[index] and overlaps):
            raise DataError(
                f"{_place(blocks[index])} {'repeat' if repeats else 'seem to sum up'} the "
                "positions of other tables, which would then count twice. Keep one or the other."
            )
    return tables


def _place(block: Block) -> str:
    return f"{block.grid.name}, {rows_named(block.grid, block.lines)}"


def _assumptions(tables: list[list[Valued]], holdings: list[Holding]) -> list[str]:
    notes = []
    monthly = [
        holding.name
        for table in tables
        for column in table
        for terms, holding in zip(column.entries.terms, column.holdings, strict=True)
        if len(holding.months) > 1
        and not terms.per
        and holding.kind != "lots"
        and terms.guess != "usual"
    ]
    if monthly:
        notes.append(
            f"The volume of a strip such as {monthly[0]} counts in each of its months. A header "
            "such as 'buy (total)' shares it among them."
        )
    priced = {
        f"{month.item():%b-%y}": price.fixed_share
        for holding in holdings
        for month, price in zip(holding.months, holding.prices, strict=True)
        if price.fixed_share
    }
    if priced:
        shares = ", ".join(f"{share:.0%} of {month}" for month, share in priced.items())
        notes.append(f"Already priced, and so without risk: {shares}.")
    return notes


def _inferred(valuer: Valuer, holdings: list[Holding]) -> list[str]:
    months = sorted(
        {m for each in holdings for m in each.months if m in valuer.pricers[each.market].inferred}
    )
    listed = ", ".join(f"{month.item():%b-%y}" for month in months)
    return [f"Not quoted by themselves, and priced from quarters or years: {listed}."] * bool(
        months
    )
