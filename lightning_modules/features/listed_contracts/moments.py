"""Exponentially weighted moments of the tokens' recent moves."""

from functools import cached_property

import numpy as np

from fcast.data.ewma import ewma_weights
from lightning_modules.features.listed_contracts.tokens import (
    Tokens,
    level_and_spreads,
    neighbours,
    ratio,
)

HALF_LIVES = {"fast": 4, "medium": 20, "slow": 90}  # in days of daily quotes
WEEK = 5  # quoted days, over which the noise of stale quotes has mostly cancelled
USUAL_VOLATILITY = 0.015  # a day, as a share of the price: a guess where there is no history
USUAL_SPREAD = 0.1  # a spread's volatility over the level's, likewise
_LEAST_SPREAD = 0.002  # of the same: a spread that has never moved still can
_LEAST_PRICE = 10  # in daily moves, for prices that come near zero
_MOST_GROWTH = 3.0
_SLOW_SHARE = 0.25  # gives the slow average about the weight of the medium one


class Moments:
    """``moves`` is origin × day × token, at today's price level, with zero where not ``seen``.

    Estimates start from a prior that is worth a move or so, so that any history gives one.
    """

    def __init__(self, tokens: Tokens) -> None:
        self.tokens, self.root_gaps = tokens, np.sqrt(tokens.past.gaps)
        changes = level_and_spreads(tokens.contract_changes)
        is_seen = np.isfinite(changes)
        moves, self.seen = np.where(is_seen, changes, 0), is_seen.astype(float)
        # Moves grow and shrink with the price, so the ranges narrow as soon as a spike is over.
        self.price, self.growth = self._price_and_growth(moves[..., 0])
        self.moves = moves * self.growth[..., None]
        # Sparse quotes are remembered for longer, or too few of them would count.
        ages = np.cumsum(self.root_gaps, 1) - self.root_gaps[:, :1]
        self.weights = {speed: ewma_weights(ages, life) for speed, life in HALF_LIVES.items()}
        self.weights["blend"] = self.weights["medium"] + _SLOW_SHARE * self.weights["slow"]
        self.counts = self.sums(self.seen)

    def sums(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """By speed, the weighted sums over the days."""
        sums = np.stack(list(self.weights.values()), 1) @ values
        return dict(zip(self.weights, sums.swapaxes(0, 1), strict=True))

    @cached_property
    def volatility(self) -> np.ndarray:
        """Origin × token: a weekday's standard deviation. A new spread takes its neighbours'."""
        squares, count = self.sums(self.moves**2)["blend"], self.counts["blend"]
        usual = (USUAL_VOLATILITY * self.price[:, None]) ** 2
        level = (squares[:, :1] + 0.5 * usual) / (count[:, :1] + 0.5)
        nearby = sum(neighbours(squares)) + 0.1 * USUAL_SPREAD**2 * level
        prior = nearby / (sum(neighbours(count)) + 0.1)
        spreads = (squares + prior) / (count + 1) + _LEAST_SPREAD**2 * level
        return np.sqrt(np.where(self.tokens.is_level, level, spreads))

    @cached_property
    def daily(self) -> np.ndarray:
        """``moves`` in units of ``volatility``."""
        return self.moves / self.volatility[:, None]

    @cached_property
    def weekly(self) -> np.ndarray:
        return weekly_sums(self.daily)

    def beta(self, moves: np.ndarray, speed: str, prior_moves: float) -> np.ndarray:
        """Origin × token: the slope of standardised ``moves`` on the level's, shrunk to zero."""
        level = moves[:, None, :, 0]
        weighted = self.weights[speed][:, None] * level
        return ((weighted @ moves) / ((weighted * level) @ self.seen + prior_moves))[:, 0]

    def residuals(
        self, moves: np.ndarray, beta: np.ndarray, speed: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """The standard deviations and the correlations of what the level leaves unexplained."""
        own = (moves - beta[:, None] * moves[..., :1]) * self.seen
        own[..., 0] = 0
        products = (own * self.weights[speed][..., None]).swapaxes(1, 2) @ own
        squares = np.diagonal(products, 0, 1, 2)
        deviation = np.sqrt((squares + 1) / (self.counts[speed] + 1))
        products = products + 0.3 * np.eye(squares.shape[1])
        size = np.sqrt(np.diagonal(products, 0, 1, 2))
        correlation = products / (size[:, :, None] * size[:, None])
        return np.where(self.tokens.is_level, 1, deviation), correlation

    def _price_and_growth(self, level_moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The size of today's price, and origin × day: how much it has grown since each move."""
        usual_move = ratio(np.abs(level_moves).sum(1), self.seen[..., 0].sum(1))
        least = np.maximum(_LEAST_PRICE * usual_move, 1e-9)
        steps = level_moves * self.root_gaps
        midway = self.tokens.level[:, None] - np.cumsum(steps, 1) + steps / 2
        price = np.maximum(np.abs(self.tokens.level), least)
        growth = price[:, None] / np.maximum(np.abs(midway), least[:, None])
        return price, growth.clip(1 / _MOST_GROWTH, _MOST_GROWTH)


def weekly_sums(moves: np.ndarray) -> np.ndarray:
    """Of origin × day × token moves: overlapping sums of a week, scaled to one day."""
    totals = np.cumsum(np.pad(moves, ((0, 0), (1, WEEK - 1), (0, 0))), 1)
    return (totals[:, WEEK:] - totals[:, :-WEEK]) / np.sqrt(WEEK)
