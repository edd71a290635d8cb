"""Vendors that list a market's months, quarters and years as products of their own."""

import re
from collections import defaultdict
from dataclasses import replace

from fcast.data.readers.cells.dates import full_year
from fcast.data.readers.tables.blocks import Block, Item
from fcast.data.readers.tables.delivery_periods import Period, period_from, tenor_of
from fcast.data.readers.tables.symbols import Name

_EEX_CODE = re.compile(r"(?i)(?:/E\.)?([A-Z][A-Z\d][BP])([MQSYW])")  # DEBQ
# Without one of these, the year in a product's name may be that of a ten-year note.
_ENERGY = re.compile(r"(?i)BASE|PEAK|POWER|STROM|GAS|TTF|NBP|PEG|PSV|(?-i:THE|DEB)")
_STRIPS = ("quarter", "season", "year")


def with_tenors(blocks: list[Block], names: dict[str, Name]) -> tuple[list[Block], dict[str, Name]]:
    """Make one product of ``DE_BASE_M`` and ``DE_BASE_Q``, and a quarter of the latter's April."""
    names = dict(names)
    blocks = [_named_by_tenor(block, names) for block in blocks]
    items = [item for block in blocks for item in block.items if item.name in names]
    with_strips = {_split(_product(item, names))[0] for item in items if names[item.name].period}
    if not with_strips:
        return blocks, names

    def merged(product: str) -> str:
        return _split(product)[0] if _split(product)[0] in with_strips else product

    def moved(item: Item) -> Item:  # data.root can still pick a product as it is written
        if merged(item.product) == item.product:
            return item
        return replace(item, product=merged(item.product), labels=(*item.labels, item.product))

    blocks = [replace(block, items=list(map(moved, block.items))) for block in blocks]
    return blocks, {text: n._replace(product=merged(n.product)) for text, n in names.items()}


def _named_by_tenor(block: Block, names: dict[str, Name]) -> Block:
    """Adds to ``names``. A tenor counts only if a strip can begin in each of its months."""
    groups, items = defaultdict(list), list(block.items)
    for place, item in enumerate(items if block.role != "period" else ()):
        if item.name in names and not names[item.name].period:
            product = _product(item, names) or block.table.grid.sheet or block.table.stem
            groups[item.tenor or _split(product)[1]].append(place)
    for tenor in groups.keys() & {*_STRIPS, "days"}:
        texts = [items[place].name for place in groups[tenor]]
        periods = [_beginning_with(text, names[text], tenor or "") for text in texts]
        if not all(periods) or (tenor == "days" and not items[groups[tenor][0]].tenor):
            continue
        for place, period in zip(groups[tenor], filter(None, periods), strict=True):
            items[place] = replace(items[place], name=f"{items[place].name} ({tenor})")
            names[items[place].name] = Name.of_period(period)
    return replace(block, items=items)


def _beginning_with(text: str, name: Name, tenor: str) -> Period | None:
    if tenor == "days":
        return Period("days", name.product)
    if name.kind == "day" and (first := re.fullmatch(r"(\d{4})-(\d\d)-01", text)):
        return period_from(tenor, int(first[1]), int(first[2]))
    if name.kind != "contract" or name.year_digits == 1:
        return None
    return period_from(tenor, full_year(name.year), int(name.number), name.product)


def _product(item: Item, names: dict[str, Name]) -> str:
    return names[item.name].product or item.product


def _split(product: str) -> tuple[str, str | None]:
    """A product without the word or letter that gives its tenor, and that tenor."""
    if code := _EEX_CODE.fullmatch(product):
        return code[1], tenor_of(code[2])
    for word in reversed(list(re.finditer(r"[ _.-]+([A-Za-z]+)(?![^ _.-])", product))):
        is_clear = len(word[1]) > 2 or word.end() == len(product)
        if is_clear and (tenor := tenor_of(word[1])) and _ENERGY.search(product):
            return product[: word.start()] + product[word.end() :], tenor
    return product, None
