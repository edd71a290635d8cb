"""Settling the unit of a product's prices: from the user, the file, the market or the prices."""

from dataclasses import replace

import numpy as np

from fcast.data.market_terms import Market
from fcast.data.quotes import Note
from fcast.data.units import PriceUnit, price_unit
from fcast.errors import ConfigError

# How many times beyond its ``traded`` range a price may lie. Close by, it bears a unit out. Far
# outside, it stops a guess at the product and gets a note. Out of reach, it leaves no unit.
CLOSE_BY, FAR_OUTSIDE, OUT_OF_REACH = 1.5, 4.0, 10.0
FROM_SIZE = "the size of the prices"
_DEAREST_IN_CENTS = 10  # nobody quotes in cents what never costs under so many dollars


def could_trade_at(market: Market, price: float, leeway: float = FAR_OUTSIDE) -> bool:
    """Prices of zero or less tell nothing, since an adjusted series can have any."""
    if market.traded is None or price <= 0:
        return True
    return market.traded[0] / leeway <= price <= market.traded[1] * leeway


def in_other_coin(market: Market) -> Market:
    """In cents if it is quoted in dollars, and the other way round."""
    own = price_unit(market.unit, market.currency)
    if own is None or (market.traded and market.traded[0] > _DEAREST_IN_CENTS and own.worth == 1):
        return market
    return market.quoted_in(replace(own, in_hundredths=not own.in_hundredths))


def fitting_coin(market: Market, prices: tuple[float, ...]) -> Market | None:
    """The market in whole money or in hundredths, as any of these prices bears out."""
    tries = ((market, CLOSE_BY), (in_other_coin(market), CLOSE_BY), (market, FAR_OUTSIDE))
    for candidate, leeway in tries:
        if any(could_trade_at(candidate, price, leeway) for price in prices):
            return candidate
    return None


def end_prices(dates: np.ndarray, prices: np.ndarray) -> tuple[float, float]:
    """The median price on the first date and on the last. Zeros stand for no quote."""
    is_quoted = np.isfinite(prices) & (prices != 0)
    if not is_quoted.any():
        return 0.0, 0.0
    dates, prices = dates[is_quoted], prices[is_quoted]
    first, last = (float(np.median(prices[dates == day])) for day in (dates.min(), dates.max()))
    return first, last


def with_unit(
    market: Market,
    ends: tuple[float, float],
    said: PriceUnit | None,
    given: str | None = None,
    fitted: str | None = None,
) -> tuple[Market, list[Note]]:
    """The market in the unit of these prices. Only money depends on it, and no forecast.

    ``ends`` are from ``end_prices``: an adjusted series is true at one end only. ``said`` is the
    file's word, ``given`` is ``data.unit``, and ``fitted`` is the unit that a saved model knew.
    """
    ends_above_zero = tuple(price for price in ends if price > 0) or ends
    if given is not None:
        return _as_given(market, str(given), ends_above_zero, said)
    if said and is_decisive(said, market):
        return _as_said(market, said, ends_above_zero)
    found = fitting_coin(market, ends_above_zero)
    earlier = price_unit(fitted, market.currency) if fitted else None
    if earlier and fitted != (found or market).unit:
        market = replace(market.quoted_in(earlier), unit_from="the saved model")
        found = fitting_coin(market, ends_above_zero)
    if found is None:
        return _doubted(market, ends_above_zero)
    if found.unit == market.unit:
        return market, []
    what = (
        f"Took the prices to be in {found.unit}, not {market.unit} (see data.unit), from their size"
    )
    return replace(found, unit_from=FROM_SIZE), [_with_price(what, ends_above_zero)]


def is_decisive(said: PriceUnit, market: Market) -> bool:
    """Vendors write USD beside prices in cents, and AUD/USD for dollars an Australian dollar."""
    if said.currency == market.quantity:
        return False
    if said.currency != market.currency:
        return True
    return market.unit != "points" and bool(said.quantity or said.in_hundredths)


def _as_given(
    market: Market, text: str, ends: tuple[float, ...], said: PriceUnit | None
) -> tuple[Market, list[Note]]:
    unit, money = (price_unit(part, market.currency) for part in (text, text.split("/")[0]))
    if unit and not (market.unit == "points" and str(unit) == market.currency):
        quoted = market.quoted_in(unit)
    elif unit or text == market.unit:
        quoted = market
    elif money and market.size is None:  # a quantity that needs no converting, such as USD/bag
        quoted = replace(market, unit=text, currency=money.currency)
    else:
        raise ConfigError(
            f"data.unit must be a price's unit, such as USD/bu, cents/gal, p/therm or EUR/MWh, "
            f"not {text!r}."
        )
    notes, what = _lost_multiplier(market, quoted), f"Read as {quoted.unit}, as data.unit says,"
    if said and is_decisive(said, quoted) and quoted.quoted_in(said).unit != quoted.unit:
        notes.append(Note(f"{what} though the file says", 1, (str(said),)))
    if not any(could_trade_at(quoted, price) for price in ends):
        notes.append(_with_price(f"{what} though {market.label} has never traded near", ends))
    return replace(quoted, unit_from="data.unit"), notes


def _as_said(market: Market, said: PriceUnit, ends: tuple[float, ...]) -> tuple[Market, list[Note]]:
    quoted = market.quoted_in(said)
    if not any(could_trade_at(quoted, price) for price in ends):
        return _doubted(replace(quoted, unit_from="the file"), ends)
    if market.unit == Market.unit and str(said) == said.currency:
        return replace(market, currency=said.currency), []
    notes = _lost_multiplier(market, quoted)
    if market.has_multiplier and quoted.unit != market.unit and not notes:
        what = f"Read the prices in the file's unit, not in {market.unit}"
        notes.append(Note(what, 1, (quoted.unit,)))
    return replace(quoted, unit_from="the file"), notes


def _doubted(market: Market, ends: tuple[float, ...]) -> tuple[Market, list[Note]]:
    """Without a unit the contract keeps its size, so ``multiplier=`` values volumes and minis."""
    why = f"{market.label} has never traded near this price in {market.unit}"
    if any(could_trade_at(market, price, OUT_OF_REACH) for price in ends):
        return market, [_with_price(f"Kept the unit (see data.unit), though {why}", ends)]
    what = f"Left out the unit and multiplier (see data.unit), since {why}"
    multiplier = market.multiplier if market.multiplier_set_by else Market.multiplier
    unknown = replace(market, unit=Market.unit, multiplier=multiplier, traded=None, unit_from="")
    return unknown, [_with_price(what, ends)]


def _lost_multiplier(market: Market, quoted: Market) -> list[Note]:
    if quoted.has_multiplier or not market.has_multiplier:
        return []
    what = f"Left out the unit and multiplier of {market.root}, since the prices are in"
    return [Note(what, 1, (quoted.unit,))]


def _with_price(what: str, ends: tuple[float, ...]) -> Note:
    return Note(what, 1, (f"{ends[-1]:.6g}",))
