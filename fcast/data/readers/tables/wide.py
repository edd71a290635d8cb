"""Tables whose header says what each column holds."""

import re
from bisect import bisect_left
from collections import Counter, defaultdict

from fcast.data.quotes import Note
from fcast.data.readers.cells.meanings import Cell
from fcast.data.readers.tables.blocks import Block, Item
from fcast.data.readers.tables.conversion import parse_dates
from fcast.data.readers.tables.key_columns import Keys
from fcast.data.readers.tables.long import told_apart
from fcast.data.readers.tables.price_choice import best_price, fields_of
from fcast.data.readers.tables.symbols import meanings
from fcast.data.readers.tables.value_columns import Heading
from fcast.data.readers.tables.vendor_terms import PRICES, UNUSED, channel_name


def wide_blocks(keys: Keys, date: int, found: list[Heading], layout: str) -> list[Block]:
    """A block for each instrument. Several tables may stand abreast, each with its own dates."""
    table = keys.table
    unnamed = [e for e in found if layout == "wide" and not e.name and e.field != UNUSED]
    shared = [e for e in unnamed if channel_name(table.names[e.column]) in table.options.channels]
    found = [each for each in found if each.name or layout != "wide"]
    priced = best_price({each.field for each in found})
    twice = Counter(e.name for e in found if e.field == priced and table.names[e.column])
    plain = Counter(each.name for each in found if each.field == priced and not each.subject)
    twice -= Counter({name: twice[name] for name, count in plain.items() if priced and count == 1})
    groups = defaultdict(list)
    for each in found:
        groups[each.name, each.subject if twice[each.name] > 1 else ()].append(each)
    dates = sorted({date, *_date_columns(keys, date)})
    texts = dict.fromkeys(text for each in found for text in (each.name, each.expiry))
    days = [text for text in texts if [name.kind for name in meanings(text)] == ["day"]]
    parsed = parse_dates(table, days, lambda _: f"{table.name}, header")
    iso = dict(zip(days, map(str, parsed), strict=True))
    prices = [each.column for each in found if each.field == priced]
    dates_follow = (
        bool(prices) and min(prices) < dates[0] and max(prices) < dates[-1]
    ) and not table.options.as_format
    blocks = []
    for (name, subject), group in groups.items():
        if len(groups) > 1 and not any(each.field in (*PRICES, None) for each in group):
            continue
        fields = fields_of(table, group, shared)
        price = next(each for each in group if each.column == fields["settle"])
        before = bisect_left(dates, price.column)
        own_date = dates[before if dates_follow else max(before - 1, 0)]
        item = Item(iso.get(name, name), subject[0] if subject else "", price.subject)
        block = Block(table, layout, own_date, fields, [item], expiry=iso.get(price.expiry))
        blocks.append(told_apart(keys, block))
    if not blocks:
        fields_of(table, [])
    if left := [table.column_name(each.column) for each in unnamed if each not in shared]:
        table.notes.append(Note("Left out columns that name no contract", len(left), (*left[:5],)))
    return blocks


def _date_columns(keys: Keys, date: int) -> list[int]:
    table = keys.table
    own = [
        column
        for column in range(table.width)
        if table.holds(column) == table.holds(date) and column != keys.expiry
    ]
    alike = [c for c in own if table.names[c] == table.names[date] and keys.form(c)]
    if table.holds(date) == Cell.DATE and not keys.labelled("date"):
        return own
    return alike + [c for c in own if re.fullmatch(r"(?i)dates?[ ._]?\d+", table.names[c])]
