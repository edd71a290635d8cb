"""Tables whose rows say what they hold: the instrument, the product or the field."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fcast.data.calendars import MONTH_CODES, as_days
from fcast.data.readers.cells.dates import month_number, written_date
from fcast.data.readers.tables.blocks import Block, Item
from fcast.data.readers.tables.conversion import parse_dates
from fcast.data.readers.tables.delivery_periods import (
    lacks_a_year,
    period_between,
    tenor_of,
)
from fcast.data.readers.tables.key_columns import Keys
from fcast.data.readers.tables.price_choice import best_price, fields_of
from fcast.data.readers.tables.table import Table
from fcast.data.readers.tables.value_columns import Heading
from fcast.data.readers.tables.vendor_terms import PRICES, split_field, squashed
from fcast.errors import DataError

_OF_A_PRICE = re.compile(r"(?i)contract|symbol|ticker|delivery|month|expiry|expiration")


def long_block(
    keys: Keys, date: int | str, found: list[Heading], instrument: tuple[str, int] | None
) -> Block:
    table = keys.table
    if instrument is None:
        raise DataError(
            f"{table.name} has no column of contracts. Name it with data.columns.contract, "
            "delivery, expiry, rank or maturity."
        )
    role, column = instrument
    expiry = None if keys.expiry == column and keys.given("expiry") is None else keys.expiry
    if keys.period and column == keys.period[0]:
        role, (positions, names) = "period", _periods(keys, *keys.period)
    else:
        positions, names = _names(keys, role, column)
    taken = {column, *keys.labelled("rank"), *keys.labelled("maturity"), *keys.labelled("year")}
    taken |= {*keys.labelled("delivery"), *keys.labelled("contract"), *keys.labelled("expiry")}
    taken |= set(keys.period or ()) if table.options.knows_periods else set()
    taken = (taken - {each.column for each in found if each.field in PRICES}) | {column}
    fields = fields_of(table, [each for each in found if each.column not in taken])
    items = [Item(name) for name in names]
    block = Block(table, "long", date, fields, items, positions, expiry, role, column)
    return told_apart(keys, block)


def side_by_side(keys: Keys, date: int | str, found: list[Heading]) -> list[Block]:
    """A block for each price that has its own column of contracts, as ``CARRY_CONTRACT`` is."""
    table, prices = keys.table, [each for each in found if each.field in (*PRICES, None)]
    labelled = [c for c in keys.filled if _OF_A_PRICE.search(table.names[c]) and c != date]
    named = [c for c in labelled if keys.named_kind(c) in ("contract", "day")]
    stems = [squashed(_OF_A_PRICE.sub("", table.names[column])) for column in named]
    found = [replace(each, name="") for each in found if each.column not in named]
    blocks = []
    for column, stem, following in zip(named, stems, [*named[1:], table.width], strict=False):
        own = [each for each in found if _is_of(stem, squashed(table.names[each.column]))]
        if len(set(stems)) == 1:
            own = [each for each in own if column < each.column < following]
        if {each.column for each in own} & {each.column for each in prices}:
            blocks.append(replace(long_block(keys, date, own, ("contract", column)), expiry=None))
    return blocks if len({block.fields["settle"] for block in blocks}) > 1 else []


def _is_of(stem: str, label: str) -> bool:
    return label == stem or (stem in label and bool(split_field(label.replace(stem, "", 1))[0]))


def _names(keys: Keys, role: str, column: int) -> tuple[np.ndarray, list[str]]:
    table = keys.table
    positions, names = table.distinct(column)
    is_month = keys.form(column) != "day" and keys.named_kind(column) != "contract"
    if keys.year is not None and _are_parts_of_years(table, names):
        positions, pairs = _paired(positions, names, *table.distinct(keys.year))
        names = [f"{part} {year}" if part else "" for part, year in pairs]
    elif is_month and role == "delivery" and keys.year is not None:
        positions, pairs = _paired(positions, names, *table.distinct(keys.year))
        names = [_month_and_year(month, year) for month, year in pairs]
    written = [written_date(name, table.options.date_format) for name in names]
    days = [
        name if found and found.form != "month" and (found.third or found.form == "either") else ""
        for name, found in zip(names, written, strict=True)
    ]
    dates = parse_dates(
        table, days, lambda at: table.place(int((positions == at).argmax()), column)
    )
    return positions, [
        n if np.isnat(day) else str(day) for n, day in zip(names, dates, strict=True)
    ]


def _are_parts_of_years(table: Table, names: list[str]) -> bool:
    """Beside a column of years, ``Q3`` is the third quarter, and not August of a year in 3."""
    others = [name for name in names if name and not lacks_a_year(name)]
    has_strips = table.options.knows_periods and any(map(lacks_a_year, names))
    return has_strips and all(map(month_number, others))


def _periods(keys: Keys, begin: int, end: int) -> tuple[np.ndarray, list[str]]:
    """A month is named by its middle, which no time zone moves. Other spans keep their dates."""
    positions, spans = _paired(*_delivery_days(keys.table, begin), *_delivery_days(keys.table, end))
    firsts, ends = np.array(spans, "datetime64[D]").T
    last_months = ends.astype("datetime64[M]")
    if keys.form(end) == "month" or ((ends == last_months).all() and (ends == firsts).any()):
        ends = as_days(last_months + 1) - 1  # Jan-25 to Mar-25, perhaps made into dates
    lengths = (ends - firsts) / np.timedelta64(1, "D")
    middles = (firsts + (ends - firsts) // 2).astype("datetime64[M]")
    is_month = (lengths >= 27) & (lengths <= 31)
    if keys.table.options.knows_periods:
        # The balance of a month can be as long as one. It stands beside the month itself.
        is_exact = is_month.copy()
        is_exact[is_month] = [
            period_between(first, end).kind == "month"
            for first, end in zip(firsts[is_month], ends[is_month], strict=True)
        ]
        is_month &= is_exact | ~np.isin(middles, middles[is_exact])
    return positions, [
        str(middle) if whole else f"{first} to {end}"
        for first, end, middle, whole in zip(firsts, ends, middles, is_month, strict=True)
    ]


def _delivery_days(table: Table, column: int) -> tuple[np.ndarray, list]:
    """Unlike the dates of quotes, these may well fall on weekends."""
    positions, texts = table.distinct(column)
    days = parse_dates(
        table, texts, lambda at: table.place(int((positions == at).argmax()), column)
    )
    return positions, list(days)


def told_apart(keys: Keys, block: Block) -> Block:
    """A block of any layout, with the products and fields that its rows name."""
    return _by_tenor(keys, _by_load(keys, _by_product(keys, _by_field(keys, block))))


def _by_tenor(keys: Keys, block: Block) -> Block:
    if keys.tenor is None or block.positions is None or block.role == "period":
        return block
    positions, pairs = _paired(block.positions, block.items, *block.table.distinct(keys.tenor))
    items = [replace(item, tenor=tenor_of(word)) for item, word in pairs]
    return replace(block, items=items, positions=positions)


def _by_load(keys: Keys, block: Block) -> Block:
    if keys.load is None or block.positions is None or keys.load == keys.product:
        return block
    positions, pairs = _paired(block.positions, block.items, *block.table.distinct(keys.load))
    items = [replace(item, product=f"{item.product} {load}".strip()) for item, load in pairs]
    return replace(block, items=items, positions=positions)


def _by_product(keys: Keys, block: Block) -> Block:
    column = keys.product
    if column is None or column in (block.named_in, keys.tenor):
        return block
    own = np.zeros(len(block.table), int) if block.positions is None else block.positions
    positions, pairs = _paired(own, block.items, *block.table.distinct(column))
    coded = [re.match(r"([A-Za-z]+)\d", product) for _, product in pairs]
    if all(coded) and 1 < len(pairs) == keys.count(column) and block.role == "expiry":
        # A symbol for each expiry, such as GOLD23APRFUT, begins with the product.
        pairs = [(pair[0], code[1]) for pair, code in zip(pairs, coded, strict=True) if code]
    items = [replace(item, product=product or item.product) for item, product in pairs]
    return replace(block, items=items, positions=positions)


def _by_field(keys: Keys, block: Block) -> Block:
    """Where a column says which field each row holds, keep the rows of the best price."""
    if keys.field is None:
        return block
    positions, texts = block.table.distinct(keys.field)
    fields = [split_field(text)[0] for text in texts]
    best = best_price(fields)
    if best is None:
        return block
    return replace(block, rows=np.flatnonzero(np.array([f == best for f in fields])[positions]))


def _paired(
    left: np.ndarray, lefts: list, right: np.ndarray, rights: list
) -> tuple[np.ndarray, list[tuple]]:
    positions, pairs = pd.factorize(left * len(rights) + right)
    return positions, [(lefts[pair // len(rights)], rights[pair % len(rights)]) for pair in pairs]


def _month_and_year(month: str, year: str) -> str:
    number = int(month) if month.isdecimal() else month_number(month)
    return f"{MONTH_CODES[number - 1] if number and number <= 12 else month}{year}"
