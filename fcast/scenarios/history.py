"""A book rolled back through history: its value at risk at past origins, and what it then lost."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fcast.evaluation.breaches import christoffersen, kupiec
from fcast.model.ewma_joint import PAST_DATES, recent_weights
from fcast.scenarios.books.exposure import Exposure
from fcast.scenarios.comovement import shared_days
from fcast.scenarios.measures import LEVELS, values_at_risk
from fcast.scenarios.moves import Moves
from fcast.scenarios.past import PastPeriods
from fcast.scenarios.paths import MarketForecast
from fcast.scenarios.rolling import Period, rolled_columns

LEAST_EXPECTED = 5  # breaches, the usual least for a χ² test
# The 95% and 99% points of Student's t with 5 degrees of freedom, over its standard deviation.
_STUDENT_POINTS = np.array([2.0150484, 3.3649300]) / np.sqrt(5 / 3)
_OURS = [f"var_{level}" for level in LEVELS]
_EWMA = [f"ewma_var_{level}" for level in LEVELS]
_HISTORY = ["origin", "target_date", "gain", *_OURS, *_EWMA, "first_contract"]
_TESTS = [
    *("horizon", "level", "origins", "breaches", "rate", "kupiec_pvalue", "christoffersen_pvalue"),
    *("ewma_breaches", "ewma_rate", "enough_periods"),
]


def rolled_back(
    book: Exposure,
    markets: Sequence[MarketForecast],
    coming: Period,
    periods: PastPeriods,
    seasonal: bool,
    seed: int,
) -> pd.DataFrame:
    """A row for each past period. ``seasonal`` holds the book in the same delivery months."""
    if not len(book.market) or not len(periods.origins):
        return pd.DataFrame(columns=_HISTORY)
    moves = [market.moves.without_splits for market in markets]
    columns = rolled_columns(book, moves, coming, periods, seasonal)
    chosen = periods.apart(columns[:, 0] >= 0)
    periods, columns = periods.at(chosen), columns[chosen]
    held = [columns[:, book.market == index] for index in range(len(markets))]
    days, first_leg = shared_days([each.days for each in moves]), _first_leg(book, moves)

    found = []
    for period, paths in enumerate(periods.paths(markets, seed, held)):
        origin, target = periods.origins[period], periods.targets[period]
        then = replace(book, column=columns[period])
        gain = float(then.realised(moves, origin, target))
        ours = values_at_risk(then.gains(paths, 1))
        rival = _STUDENT_POINTS * _ewma_deviation(then, moves, days, origin, target, periods.clock)
        name = moves[book.market[first_leg]].names[then.column[first_leg]]
        found.append((origin, target, gain, *ours, *rival, name))
    return pd.DataFrame(found, columns=_HISTORY)


def breach_tests(history: pd.DataFrame, horizon: int) -> pd.DataFrame:
    found = []
    for level in LEVELS if len(history) else ():
        ours, rival = (
            (-history["gain"] > history[f"{method}var_{level}"]).to_numpy()
            for method in ("", "ewma_")
        )
        tests = kupiec(ours, 1 - level / 100), christoffersen(ours)
        enough = len(history) >= periods_needed(level)
        counts = [(int(broken.sum()), broken.mean()) for broken in (ours, rival)]
        found.append((horizon, level, len(history), *counts[0], *tests, *counts[1], enough))
    return pd.DataFrame(found, columns=_TESTS)


def periods_needed(level: int) -> int:
    """To tell whether a value at risk at this level, in percent, is broken too often."""
    return 100 * LEAST_EXPECTED // (100 - level)


def _first_leg(book: Exposure, markets: Sequence[Moves]) -> int:
    legs = zip(book.market, book.column, strict=True)
    return int(np.argmin([markets[market].expiries[column] for market, column in legs]))


def _ewma_deviation(
    book: Exposure,
    markets: Sequence[Moves],
    days: np.ndarray,
    origin: np.datetime64,
    target: np.datetime64,
    clock: np.busdaycalendar,
) -> float:
    """RiskMetrics' rule: the book's own past daily gains, and the square root of time.

    A leg that is priced before the period ends counts for the time until then.
    """
    days = days[: days.searchsorted(origin, "right")][-PAST_DATES:]
    gains = np.zeros(len(days) - 1)
    for index, moves in enumerate(markets):
        own = book.market == index
        ends = np.clip(book.pricing_days(moves, own), origin, target)
        time = np.busday_count(origin + 1, ends + 1, busdaycal=clock)
        prices = moves.prices[moves.days.searchsorted(days)[:, None], book.column[own]]
        gains += np.diff(prices, axis=0) @ (book.money[own] * np.sqrt(time))
    squares = gains**2 / np.busday_count(days[:-1], days[1:], busdaycal=clock).clip(1)
    weights = recent_weights(len(squares)) * np.isfinite(squares)
    return float(np.sqrt(weights @ np.nan_to_num(squares) / (weights.sum() or np.nan)))
