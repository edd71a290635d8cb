"""Naming a lone series after its sheet, its title or its file: one file a contract or a nearby."""

import re
from collections.abc import Collection
from dataclasses import replace

from fcast.data.markets import MONTH_CODES, Market
from fcast.data.readers.cells.dates import written_date
from fcast.data.readers.tables.blocks import Block
from fcast.data.readers.tables.columns import Columns
from fcast.data.readers.tables.symbols import Name, meanings_in_quotes, without_vendor_marks

_LONGEST = 8  # words of a name
_CODE = f"[{MONTH_CODES}]"
# Forms that nobody gives to an export, a version or a part: CLZ3, CL Z24, CL_2010F, 19900300, CL2.
_UNMISTAKABLE = re.compile(
    rf"(?i)[A-Z\d]{_CODE}\d+$|[ _]{_CODE}\d\d+$|\d{_CODE}$|\d{{6}}00$|[A-Z]\d\d?$"
)
_EXPORT = re.compile(r"(?i)(?:[ _.-]v\d|(?:jan|jun|aug|nov)\d+)$")


def named_by_place(blocks: list[Block], roots: Collection[str]) -> list[Block]:
    """A bare month or number in a name counts only among several tables."""
    plain = [block for block in blocks if not any(item.name for item in block.items)]
    several = len({block.table for block in plain}) > 1
    unnamed = set(map(id, plain))
    return [_named(block, roots, several) if id(block) in unnamed else block for block in blocks]


def _named(block: Block, roots: Collection[str], several: bool) -> Block:
    table = block.table
    for text in (table.grid.sheet, *table.titles[-1:], table.stem):
        for part in _parts(text):
            sure = bool(_UNMISTAKABLE.search(part)) and not _EXPORT.search(part)
            if without_vendor_marks(part).upper() in roots or not (sure or several):
                continue
            for name in meanings_in_quotes(part, table.options):
                if name.period and _is_in_delivery(block, name):
                    break
                product = name.product.upper()
                is_code = product in roots or (several and re.fullmatch(r"[A-Z\d]{0,4}", product))
                is_code = is_code or _is_spelled_out(part, name, roots)
                is_contract = name.kind == "contract" and (sure or not _is_period(block, name))
                if is_code and (is_contract or name.kind == "rank"):
                    return replace(block, items=[replace(i, name=part) for i in block.items])
    return block


def _is_spelled_out(part: str, name: Name, roots: Collection[str]) -> bool:
    """In ``COCOA_NY_20230500`` all the words before the month are the product's name."""
    first, apart = re.split(r"[\W_]", name.product)[0], part.partition(name.product or "?")[2]
    is_name = len(first) > 2 and (first.isupper() or first.upper() in roots)
    return name.kind == "contract" and is_name and apart.startswith(("_", " ", "-"))


def _parts(text: str) -> list[str]:
    """Runs of words, from the left and the longest first."""
    words = list(re.finditer(r"[^\W_]+", text))[:20]
    spans = [
        (words[start].start(), words[start + length].end())
        for start in range(len(words))
        for length in reversed(range(min(_LONGEST, len(words) - start)))
    ]
    return [text[start:end] for start, end in spans]


def _is_in_delivery(block: Block, name: Name) -> bool:
    """A table that begins within the quarter or the year of its name is part of a series."""
    if isinstance(block.date, str) or name.period is None:
        return False
    days = Columns(block.table).days(block.date)
    return not (days < name.period.months(Market(""))[0]).any()


def _is_period(block: Block, name: Name) -> bool:
    """A table whose dates all lie in the month or year of its name is part of a series."""
    if isinstance(block.date, str):
        return False
    ends = [written_date(block.table.cell(row, block.date)) for row in (0, len(block.table) - 1)]
    own = (f"{name.year % 100:02}{name.number:02}", name.digits)
    return any(
        all(
            end
            and (day := end.to_date(order))
            and (f"{day:%y%m}" == own[0] or f"{day:%Y}" == own[1])
            for end in ends
        )
        for order in ("dmy", "mdy")
    )
