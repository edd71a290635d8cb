"""How wild the same delivery months were at this time of earlier years, where the data has them."""

import numpy as np

from fcast.data.curves import WEEKDAYS_A_YEAR
from fcast.data.ewma import NORMAL_DEVIATION, ewma_weights
from lightning_modules.features.listed_contracts.moments import Moments
from lightning_modules.features.listed_contracts.tokens import (
    Tokens,
    level_and_spreads,
    log_ratio,
    ratio,
)

YEARS, _HALF_LIFE = 6, 4.0  # years
_STEPS = 10  # moves that are measured before the origin's anniversary, and as many after it
_WEEKDAYS_BEFORE, _LEAST_WEEKDAYS_AFTER = 60, 15
_MOST_LOG_RATIO = 2.0


def seasonal_features(tokens: Tokens, moments: Moments) -> dict[str, np.ndarray]:
    """Volatility over the horizon in earlier years, against that just before it and today's.

    Where the expired contracts are missing, the level's own contracts stand in for them. They were
    then a year or more farther from expiry, so they are compared with those that are so far today.
    Without earlier years all three are zero, and training shows the network that case too.
    """
    listed, shape = tokens.past.slots.listed, tokens.mask.shape
    after = np.maximum(tokens.weekdays, _LEAST_WEEKDAYS_AFTER)[:, None]
    fractions = np.linspace(-1, 1, 2 * _STEPS + 1)
    offsets = np.rint(fractions * np.where(fractions < 0, _WEEKDAYS_BEFORE, after)).astype(int)
    own_today = moments.volatility / moments.price[:, None]
    lacks_expired = _lacks_expired_contracts(tokens)
    rise, level, years = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for back in range(1, YEARS + 1):
        numbers, today = _earlier_contracts(tokens, back), own_today
        are_missing = (numbers[:, :1] < 0) & lacks_expired
        if are_missing.any():
            numbers = np.where(are_missing, tokens.numbers, numbers)
            today = np.where(are_missing, _farther_volatility(tokens, moments, back), own_today)
        rows, is_known = _rows(tokens, offsets - back * WEEKDAYS_A_YEAR)
        prices = listed.market_prices[rows[..., None], numbers[:, None]]
        prices[~is_known[..., None] | (numbers[:, None] < 0)] = np.nan
        weekdays = np.busday_count(listed.days[rows[:, :-1]], listed.days[rows[:, 1:]])
        moves = np.abs(level_and_spreads(np.diff(prices, axis=1)))
        moves = ratio(moves, np.sqrt(weekdays)[..., None], np.nan)
        before, during = (
            NORMAL_DEVIATION * ratio(np.nansum(half, 1), np.isfinite(half).sum(1))
            for half in np.split(moves, 2, axis=1)
        )
        price = np.abs(listed.prices_of(numbers[:, :1], rows[:, _STEPS, None]))
        is_measured = (before > 0) & (during > 0) & (today > 0)
        weight = is_measured * ewma_weights(np.array(back - 1), _HALF_LIFE)
        rise += weight * ~are_missing * _limited(log_ratio(during, before))
        level += weight * _limited(log_ratio(ratio(during, price, np.nan), today))
        years += weight
    return {
        "seasonal rise": 2 * rise / (years + 1),
        "seasonal volatility": 2 * level / (years + 1),
        "seasons known": years / 3,
    }


def _earlier_contracts(tokens: Tokens, years: int) -> np.ndarray:
    """Origin × token: the contract that delivered so many years before; -1 without one."""
    deliveries = tokens.past.slots.listed.deliveries
    order, wanted = np.argsort(deliveries, kind="stable"), deliveries[tokens.numbers] - 12 * years
    found = order[np.searchsorted(deliveries, wanted, sorter=order).clip(max=len(order) - 1)]
    return np.where(tokens.mask & (deliveries[found] == wanted), found, -1)


def _lacks_expired_contracts(tokens: Tokens) -> np.ndarray:
    """Origin × 1: whether the data has no contract that had expired a year before.

    Training, which limits each example's history, learns from the true earlier years alone.
    """
    slots, is_forecast = tokens.past.slots, tokens.past.earliest is None
    return is_forecast & (slots.listed.last_trades.min() > slots.origins[:, None] - 365)


def _farther_volatility(tokens: Tokens, moments: Moments, years: int) -> np.ndarray:
    """Origin × token: for the level, that of the contract so many years after it, over its price.

    It is zero for the spreads, and where the curve is too short.
    """
    deliveries = tokens.past.slots.listed.deliveries[tokens.numbers]
    is_farther = tokens.mask & (deliveries >= deliveries[:, :1] + 12 * years)
    rows, place = np.arange(len(deliveries)), is_farther.argmax(1)
    moves = tokens.contract_changes[rows, :, place] * moments.growth
    weights = moments.weights["blend"] * np.isfinite(moves)
    volatility = np.sqrt(ratio(np.nansum(weights * moves**2, 1), weights.sum(1)))
    of_price = ratio(volatility, np.abs(tokens.settle[rows, place])) * is_farther.any(1)
    return of_price[:, None] * tokens.is_level


def _rows(tokens: Tokens, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The last rows by so many weekdays from each origin, and whether the origin knows them."""
    slots = tokens.past.slots
    days = np.busday_offset(slots.origins[:, None], offsets, "backward")
    rows = (np.searchsorted(slots.listed.days, days, "right") - 1).clip(0, slots.rows[:, None])
    return rows, (offsets <= 0) & (days >= tokens.past.first_days[:, None])


def _limited(logarithm: np.ndarray) -> np.ndarray:
    return logarithm.clip(-_MOST_LOG_RATIO, _MOST_LOG_RATIO)
