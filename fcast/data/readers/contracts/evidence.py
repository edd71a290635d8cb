"""What in a file speaks against the built-in market that its names suggest."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fcast.data.markets import Market
from fcast.data.readers.cells.meanings import Cell
from fcast.data.readers.contracts.instruments import delivery_months
from fcast.data.readers.contracts.products import other_market_in
from fcast.data.readers.contracts.rows import Rows
from fcast.data.readers.tables.symbols import Name, without_vendor_marks
from fcast.data.readers.tables.table import Table
from fcast.data.strips.periods import is_quoted_in_delivery

# Roots that another exchange gives to something else: RB is also rebar, and ZC is also coal.
_SHARED_ROOTS = {"RB", "ZC", "SI", "PL", "RS", "SP", "AD", "BZ", "W", "G", "T"}
_CURRENCIES = {
    "USD": r"USD|dollars?|cents/(?:bu|lb)|\$",
    "CAD": r"CAD|dollars?|\$",
    "EUR": "EUR|euros?|€",
    "GBP": "GBP|GBX|pence|p/th(?:erm)?|£",
    "INR": r"INR|rupees?|Rs(?=[./)])|(?-i:Rs)|₹",
    "CNY": "CNY|RMB|yuan|元",
    "JPY": "JPY|yen|¥|円",
} | {code: code for code in ("AUD", "BRL", "CHF", "KRW", "MYR", "NOK", "RUB", "ZAR")}
_SURE_LEEWAY = 5  # weekdays by which the expiries of a sure code may miss its rule


def context(table: Table, date: int | str) -> list[str]:
    """The texts that speak of a whole table."""
    corner = [
        row[column] for row in table.header for column in (0, date) if isinstance(column, int)
    ]
    return [table.grid.sheet, *corner, *table.titles, table.stem]


@dataclass
class Evidence:
    """``called`` is the text that suggested ``market``, and ``names`` has one for each item."""

    market: Market
    called: str
    rows: Rows
    names: list[Name]

    def contradiction(self) -> str:
        """Why these are not the market's quotes, or nothing. A sure code yields only to dates."""
        if not len(self.rows["date"]):
            return ""
        dates_tell = not is_quoted_in_delivery(self.market)
        if (why := self._other_expiries() * dates_tell) or self._is_sure:
            return why
        words = (other_market_in(text, self.market.root) for text in self._texts)
        if word := next(filter(None, words), ""):
            return f"the file speaks of {word}"
        if currency := self.other_currency():
            return f"the prices are in {currency}"
        return self._other_contracts() * dates_tell

    def other_currency(self) -> str:
        own = _currencies(self.market.unit)
        for text in self._texts:  # the nearest to the prices decides
            if own and (found := _currencies(text)):
                return "" if set(own) & set(found) else found[0]
        return ""

    @property
    def _is_sure(self) -> bool:
        code = without_vendor_marks(self.called).upper()
        return code == self.market.root and code not in _SHARED_ROOTS

    @cached_property
    def _texts(self) -> list[str]:
        """The first price, its labels, the words in its row and those around its table."""
        if not len(self.rows["date"]):
            return []
        block, row = self.rows.blocks[self.rows["block"][0]], self.rows["row"][0]
        table, price = block.table, block.fields["settle"]
        words = [table.cell(row, c) for c in range(table.width) if table.holds(c) == Cell.TEXT]
        return [table.cell(row, price), *table.labels(price), *words, *context(table, block.date)]

    @cached_property
    def _last_rows(self) -> np.ndarray:
        """One row of each item."""
        rows = np.full(len(self.names), -1)
        rows[self.rows["item"]] = np.arange(len(self.rows["item"]))
        return rows[rows >= 0]

    def _other_expiries(self) -> str:
        rows, items = self._last_rows, self.rows["item"][self._last_rows]
        given, by_day = self.rows["expiry"][rows], self.rows.named_days(self.names)[items]
        roles = {block.role for block in self.rows.blocks}
        month_ends = (by_day + 1 == (by_day + 1).astype("datetime64[M]")).all()
        is_delivery = "delivery" in (*roles, self.rows.blocks[0].table.options.kind)
        if "expiry" in roles or not (is_delivery or month_ends):
            given = np.where(np.isnat(given), by_day, given)
        stated = ~np.isnat(given)
        if (given[stated] == given[stated].astype("datetime64[M]")).all():
            return ""  # none, or months that a spreadsheet made into dates
        rows, items, given = rows[stated], items[stated], given[stated]
        months = delivery_months(self.names, items, self.rows["date"][rows])
        near = given.astype("datetime64[M]")[:, None] + np.arange(-2, 4)
        is_named = np.array([name.kind == "contract" for name in self.names])[items]
        near[is_named] = months[is_named, None]
        ruled = self.market.last_trade(near.ravel()).reshape(near.shape)
        misses = np.abs(np.busday_count(ruled, given[:, None])).min(1)
        leeway = _SURE_LEEWAY if self._is_sure else 1 + (misses == 0).any()
        if np.median(misses) <= leeway:
            return ""
        return f"its contracts expire on other days, such as {given[misses.argmax()]}"

    def _other_contracts(self) -> str:
        is_month = [name.kind == "contract" and not name.period for name in self.names]
        is_contract = np.array(is_month)[self.rows["item"]]
        if not is_contract.any():
            return ""
        items, dates, prices = (self.rows[key][is_contract] for key in ("item", "date", "settle"))
        code = without_vendor_marks(self.called)
        if 0 < len(code) < 3 and self.names[items[0]].digits:
            return "its contracts are numbered as on China's exchanges"
        months = delivery_months(self.names, items, dates, prices)
        if len(code) == 1 and self.market.in_cycle(pd.unique(months.view(int))).mean() < 0.75:
            return f"its contracts are not of the months {self.market.cycle}"
        late = dates > self.market.last_trade(months) + 7
        moving = pd.Series(prices[late]).groupby(months[late].view(int)).nunique() > 1
        due = self.market.last_trade(np.unique(months)) + 9 < dates.max()
        return "its contracts trade on after they would expire" * bool(moving.sum() > due.sum() / 2)


def _currencies(text: str) -> list[str]:
    return [
        code
        for code, signs in _CURRENCIES.items()
        if re.search(rf"(?i)(?:(?<![a-z])|(?=\W))(?:{signs})(?:(?![a-z\d])|(?<=\W))", text)
    ]
