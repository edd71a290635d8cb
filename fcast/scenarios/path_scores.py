"""The paths' energy and variogram scores at past origins, beside those of two rivals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fcast.data.curves import WEEKDAYS_A_YEAR
from fcast.evaluation.joint import energy_score, variogram_score
from fcast.scenarios.comovement import shared_days
from fcast.scenarios.moves import Moves
from fcast.scenarios.past import PastPeriods
from fcast.scenarios.paths import LEAST_DATES, MarketForecast, Paths

SCORED_CONTRACTS = 12
_HISTORICAL_YEARS, _HISTORICAL_DRAWS = 10, 1000


def joint_scores(markets: Sequence[MarketForecast], horizon: int, seed: int) -> pd.DataFrame:
    """By origin, the scores of the nearest contracts' changes."""
    periods = PastPeriods.of_horizon(markets, horizon)
    periods = periods.at(periods.apart())
    starts, ends = _spans([market.moves for market in markets], horizon)
    past_changes = [
        _changes_by_place(market.moves.without_splits, starts, ends) for market in markets
    ]
    found, generator = [], np.random.default_rng(seed)
    for drawn in periods.paths(markets, seed):
        origin = drawn[0].origin
        known = (ends <= origin) & (starts > origin - 365 * _HISTORICAL_YEARS)
        simulated, past, outcome = [], [], []
        for paths, changes in zip(drawn, past_changes, strict=True):
            usual = int((np.isfinite(changes[known]).sum(0) > known.sum() / 2).sum())
            alive, moves = _traded(paths)[:usual], paths.moves.without_splits
            before, after = moves.last_known[[moves.row(origin), moves.row(paths.dates[0])]]
            simulated.append((paths.prices[0, alive] - paths.settles[alive, None]).T)
            past.append(changes[known, : len(alive)])
            outcome.append((after - before)[paths.columns[alive]])
        draws, history, actual = np.hstack(simulated), np.hstack(past), np.hstack(outcome)
        history = history[np.isfinite(history).all(1)]
        if len(history) < LEAST_DATES or not len(actual):
            continue
        methods = {
            "paths": draws,
            "independent": generator.permuted(draws, axis=0),
            "historical": generator.permutation(history)[:_HISTORICAL_DRAWS],
        }
        found += [
            (origin, horizon, name, energy_score(each, actual), variogram_score(each, actual))
            for name, each in methods.items()
        ]
    return pd.DataFrame(found, columns=["origin", "horizon", "method", "energy", "variogram"])


def _traded(paths: Paths) -> np.ndarray:
    """The places of the contracts that outlive the period, less the inferred months."""
    listed, row = paths.moves.listed, paths.moves.row(paths.origin)
    inferred = listed.numbers[row, listed.inferred[row]]
    return np.flatnonzero(paths.alive[0] & ~np.isin(paths.columns, inferred))


def _spans(markets: Sequence[Moves], horizon: int) -> tuple[np.ndarray, np.ndarray]:
    """Every quoted date, with the first that lies about a horizon after it."""
    days = shared_days([moves.days for moves in markets])
    period = WEEKDAYS_A_YEAR / markets[0].panel.periods_a_year
    least = max(round((horizon - 0.1) * period), 1)
    rows = np.searchsorted(days, np.busday_offset(days, least, "forward"))
    ends = days[np.minimum(rows, len(days) - 1)]
    fits = (rows < len(days)) & (np.busday_count(days, ends) <= least + period + 2)
    return days[fits], ends[fits]


def _changes_by_place(moves: Moves, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Span × place: the changes of the nearest contracts that were quoted at both its ends."""
    before, after = (moves.prices[np.searchsorted(moves.days, days)] for days in (starts, ends))
    changes = after - before
    nearest = np.argsort(np.isnan(changes), axis=1, kind="stable")[:, :SCORED_CONTRACTS]
    return np.take_along_axis(changes, nearest, 1)
