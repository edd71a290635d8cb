"""What in a file speaks against the built-in market that its names suggest."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fcast.data import unit_choice
from fcast.data.markets import Market
from fcast.data.readers.contracts.instruments import delivery_months
from fcast.data.readers.contracts.products import other_market_in
from fcast.data.readers.contracts.rows import Rows
from fcast.data.readers.contracts.stated_units import stated_unit, texts_near
from fcast.data.readers.tables.blocks import Block
from fcast.data.readers.tables.symbols import Name, without_vendor_marks
from fcast.data.strips.periods import is_quoted_in_delivery
from fcast.data.units import PriceUnit

# Roots that another exchange gives to something else: RB is also rebar, and ZC is also coal.
_SHARED_ROOTS = {"RB", "ZC", "SI", "PL", "RS", "SP", "AD", "BZ", "W", "G", "T"}
_SURE_LEEWAY = 5  # weekdays by which the expiries of a sure code may miss its rule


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
        if dates_tell and (why := self._other_expiries()):
            return why
        if self._is_sure:
            return ""
        words = (other_market_in(text, self.market.root) for text in texts_near(*self._first_quote))
        if word := next(filter(None, words), ""):
            return f"the file speaks of {word}"
        if self._unit and self._unit.currency != self.market.currency:
            return f"the prices are in {self._unit.currency}"
        # Curves with strips often show the month in delivery too, whatever their market.
        has_strips = any(name.period for name in self.names)
        if dates_tell and not has_strips and (why := self._other_contracts()):
            return why
        return self._other_prices()

    def prices_fit(self, market: Market) -> bool:
        """Whether that market has traded at the first prices, in whole money or in hundredths."""
        coins = (market, unit_choice.in_other_coin(market))
        return any(unit_choice.could_trade_at(each, self._first_price, 1) for each in coins)

    @property
    def _is_sure(self) -> bool:
        code = without_vendor_marks(self.called).upper()
        return code == self.market.root and code not in _SHARED_ROOTS

    @property
    def _first_quote(self) -> tuple[Block, int]:
        return self.rows.blocks[self.rows["block"][0]], self.rows["row"][0]

    @cached_property
    def _unit(self) -> PriceUnit | None:
        return stated_unit(*self._first_quote, self.market)

    @cached_property
    def _first_price(self) -> float:
        """A product sets the calendar of every forecast, so later prices have no say in it."""
        return unit_choice.end_prices(self.rows["date"], self.rows["settle"])[0]

    def _other_prices(self) -> str:
        block = self._first_quote[0]
        options = block.table.options
        if options.as_format or options.unit or block.in_contract_values:
            return ""
        is_dated = any(name.kind == "day" for name in self.names)
        if is_dated or not np.isnat(self.rows["expiry"]).all():  # its expiries have borne it out
            return ""
        says_unit = self._unit and unit_choice.is_decisive(self._unit, self.market)
        market = self.market.quoted_in(self._unit) if self._unit and says_unit else self.market
        if unit_choice.fitting_coin(market, (self._first_price,)):
            return ""
        return f"it has never traded near {self._first_price:.6g} {market.unit}"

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
        if moving.sum() > due.sum() / 2:
            return "its contracts trade on after they would expire"
        return ""
