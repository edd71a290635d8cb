"""The unit that a file gives its prices: in their cells, their header, their row or a title."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from fcast.data import unit_choice
from fcast.data.markets import Market
from fcast.data.quotes import Note
from fcast.data.readers.cells.meanings import Cell
from fcast.data.readers.contracts.rows import Rows
from fcast.data.readers.options import ReadOptions
from fcast.data.readers.tables.blocks import Block
from fcast.data.readers.tables.table import Table
from fcast.data.readers.tables.vendor_terms import squashed
from fcast.data.units import PriceUnit, conversion, price_unit, price_unit_in, quantity
from fcast.errors import DataError

_UNIT_HEADERS = {"unit", "units", "uom", "priceunit", "quoteunit", "unitofmeasure", "einheit"}


def context(table: Table, date: int | str) -> list[str]:
    """The texts that speak of a whole table."""
    corner = [
        row[column] for row in table.header for column in (0, date) if isinstance(column, int)
    ]
    return [table.grid.sheet, *corner, *table.titles, table.stem]


def texts_near(block: Block, row: int) -> list[str]:
    """A price, its labels, the words in its row and those around its table: the nearest first."""
    table, price = block.table, block.fields["settle"]
    words = [table.cell(row, column) for column in _text_columns(table)]
    return [table.cell(row, price), *table.labels(price), *words, *context(table, block.date)]


def stated_unit(block: Block, row: int, market: Market) -> PriceUnit | None:
    """The nearest text decides the currency. A farther one may add the quantity, or say cents."""
    table, home = block.table, market.currency
    said = [unit for text in texts_near(block, row) if (unit := price_unit_in(text, home))]
    said = [unit for unit in said if unit.currency != market.quantity]  # the name of a currency
    if not said:
        return None
    alike = [unit for unit in said if unit.currency == said[0].currency]
    unit = next((each for each in alike if each.quantity or each.in_hundredths), said[0])
    for column in _text_columns(table) if unit.quantity is None else ():
        amount = quantity(table.cell(row, column)) if _names_units(table, column) else None
        # Beside a bare USD, the contract's own quantity does not rule out cents.
        if amount and amount.name != market.quantity:
            return replace(unit, quantity=amount)
    return unit


def in_one_unit(
    rows: Rows, market: Market, options: ReadOptions
) -> tuple[Rows, Market, list[Note]]:
    """The rows, and the market in their unit. Other units are converted to the earliest one."""
    if all(block.in_contract_values for block in rows.blocks):
        return rows, market, []
    stated: dict[PriceUnit, np.ndarray] = {}
    for unit, where in _statements(rows, market):
        if unit and unit_choice.is_decisive(unit, market):
            unit = price_unit(market.quoted_in(unit).unit, unit.currency) or unit
            stated.setdefault(unit, np.zeros(len(rows["date"]), bool))[where] = True
    units = sorted(stated, key=lambda unit: rows["date"][stated[unit]].min())
    notes = []
    for other in units[1:] if options.as_format is None else ():
        prices = rows["settle"] * np.where(stated[other], _factor(other, units[0], market), 1)
        rows = replace(rows, columns=rows.columns | {"settle": prices})
        what = f"Converted prices in {other} to {units[0]}"
        notes.append(Note.on_dates(what, rows["date"][stated[other]]))
    ends = unit_choice.end_prices(rows["date"], rows["settle"])
    said = next(iter(units), None)
    market, remarks = unit_choice.with_unit(market, ends, said, options.unit, options.fitted_unit)
    return rows, market, remarks + notes


def _statements(rows: Rows, market: Market) -> Iterator[tuple[PriceUnit | None, np.ndarray]]:
    """Each run of quotes that is described alike, with the unit of its first."""
    bounds = np.searchsorted(rows["block"], np.arange(len(rows.blocks) + 1))
    for block, start, end in zip(rows.blocks, bounds, bounds[1:], strict=False):
        if start == end:
            continue
        table, own = block.table, rows["row"][start:end]
        kinds = np.zeros(len(own), np.int64)
        for column in _text_columns(table):
            if _names_units(table, column) or price_unit(table.cell(own[0], column)):
                positions, texts = table.distinct(column, own)
                kinds = pd.factorize(kinds * len(texts) + positions)[0]
        for kind in range(kinds.max() + 1):
            where = np.flatnonzero(kinds == kind)
            yield stated_unit(block, own[where[0]], market), start + where


def _factor(source: PriceUnit, target: PriceUnit, market: Market) -> float:
    """What turns a price in one unit into the other."""
    each = None
    if source.currency == target.currency and source.quantity and target.quantity:
        each = conversion(target.quantity, source.quantity, market.bushel)
    if each is None:
        raise DataError(
            f"The data has prices in {target} and in {source}, which cannot be converted. Keep "
            "the rows or files of one unit."
        )
    return each * source.worth / target.worth


def _names_units(table: Table, column: int) -> bool:
    return squashed(table.names[column]) in _UNIT_HEADERS


def _text_columns(table: Table) -> list[int]:
    return [column for column in range(table.width) if table.holds(column) == Cell.TEXT]
