"""The metrics that need the price at the origin: direction and profit.

``predicted`` is origin × model × series; what prices then did is origin × 1 × series.
"""

import numpy as np

from fcast.evaluation.accuracy_metrics import add_direction_tests
from fcast.evaluation.direction import NO_DIRECTION, confusion, success_ratio
from fcast.evaluation.profits import (
    best_spread,
    position_profit,
    total_profit,
    trades,
    trading_potential,
)
from fcast.evaluation.sheet import Sheet
from fcast.evaluation.ticks import worth_trading
from fcast.evaluation.undefined import ROUNDING, Score, divide, unless


def change_from(current: np.ndarray, later: np.ndarray) -> np.ndarray:
    """``later − current``, and exactly zero where the two differ only by rounding."""
    change = later - current
    return np.where(np.abs(change) <= ROUNDING * np.fmax.reduce(np.abs(current)), 0, change)


def add_direction(sheet: Sheet, predicted: np.ndarray, moved: np.ndarray) -> None:
    """``all`` pools the prices' directions. It has no test, as they are far from independent."""
    counts = confusion(predicted, moved)
    silent = sheet.with_all((predicted == 0).all(0), "all")
    for cell, count in counts._asdict().items():
        sheet.add(f"confusion_{cell}", unless(sheet.with_all(count, "sum"), (silent, NO_DIRECTION)))
    sheet.add("direction_ties", sheet.with_all(len(predicted) - np.sum(counts, 0), "sum"))
    success = success_ratio(predicted, moved)
    if curve := sheet.aligned.curve:
        pooled = (np.moveaxis(x[..., :curve], 1, -1) for x in (predicted, moved))
        whole = success_ratio(*(x.reshape(-1, x.shape[-1]) for x in pooled))
        success = Score(*map(np.column_stack, zip(success, whole, strict=True)))
    sheet.add("success_ratio", success)
    sheet.add("confusion_rate", Score(1 - success.value, success.note))
    add_direction_tests(sheet, predicted, moved)


def add_profits(
    sheet: Sheet,
    predicted: np.ndarray,
    gained: np.ndarray,
    multiplier: float,
    cost: float,
    suffix: str = "",
    tick: float | None = None,
) -> None:
    """``gained`` is what a long position made. Where ``predicted`` is NaN, nothing is traded.

    With a ``tick``, a move is traded only if it is over that and over the cost. Without one, every
    move is traded, as in the papers.
    """

    def signal(moves: np.ndarray, legs: np.ndarray | int) -> np.ndarray:
        if tick is None:
            return moves
        return worth_trading(moves, tick, divide(legs * cost, multiplier))

    curve = sheet.aligned.curve
    legs = np.where(np.arange(predicted.shape[-1]) < curve, 1, 2)
    by_series = trades(signal(np.nan_to_num(predicted), legs), gained, multiplier, cost * legs)
    profits, positions = (sheet.with_all(values, "sum") for values in by_series)
    sheet.add(f"trading_potential{suffix}", total_profit(profits, positions))
    mean, error = position_profit(profits, positions, sheet.aligned.horizon)
    sheet.add(f"position_profit{suffix}", mean)
    sheet.add(f"position_profit{suffix}_se", error)
    share = divide(positions.sum(0), sheet.with_all(np.isfinite(predicted), "sum").sum(0))
    sheet.add(f"position_share{suffix}", unless(share, (np.isnan(share), "nothing can be traded")))
    if curve > 1:
        # A series that cannot be traded stands in the middle, so that it is never a leg.
        prices, known = predicted[..., :curve], np.isfinite(predicted[..., :curve])
        middle = divide(np.nansum(prices, -1, keepdims=True), known.sum(-1, keepdims=True))
        prices = np.where(known, prices, np.nan_to_num(middle))
        widening, widened = best_spread(prices, gained[..., :curve])
        profit = trading_potential(signal(widening, 2), widened, multiplier, 2 * cost)
        sheet.add_whole(f"spread_profit{suffix}", profit)
