"""A joint distribution from each contract's own recent changes, with nothing learned elsewhere.

It serves wherever ``jointnet`` cannot. The constants were chosen on eight markets before 2010.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from fcast.data.ewma import ewma_weights
from fcast.model.joint import JointDistribution, JointForecast, even_normals
from fcast.model.slots import Slots

RISKMETRICS_HALF_LIFE = np.log(0.5) / np.log(0.97)  # in quoted dates
PAST_DATES = 130  # earlier ones would have 2% of the weight
# The covariance is the mean of three estimates, listed by the dates that their changes span. Five
# dates leave out the noise in a far spread's settlements, which is soon reversed.
_HALF_LIVES = {1: (8.0, RISKMETRICS_HALF_LIFE), 5: (RISKMETRICS_HALF_LIFE,)}
_STORMS = 0.35  # the deviation of a draw's log volatility: tails about those of a t with 6 degrees
_QUANTILE_DRAWS = 1024
# In standard deviations: the least price that cannot cross zero, and how far one of zero can fall.
_SAFE_PRICE, _FALL_FROM_ZERO = 1.25, 3.0


class EwmaForecast(JointForecast):
    def __init__(self, slots: Slots) -> None:
        days = slots.past_days(PAST_DATES)
        changes = np.concatenate([slots.changes(days, lag) for lag in _HALF_LIVES], axis=1)
        weights = [
            sum(recent_weights(PAST_DATES - lag, half_life) for half_life in half_lives)
            for lag, half_lives in _HALF_LIVES.items()
        ]
        self.daily_covariance = torch.from_numpy(_covariance(changes, np.concatenate(weights)))
        self.settle = torch.from_numpy(slots.settle)

    def after(self, weekdays: np.ndarray) -> JointDistribution:
        weekdays_ahead = torch.tensor(weekdays)[:, None, None]
        return StormyLognormal(self.daily_covariance * weekdays_ahead, self.settle)


@dataclass(frozen=True)
class StormyLognormal(JointDistribution):
    """Lognormal prices whose volatility is lognormal too. Those near or below zero are shifted."""

    covariance: Tensor
    settle: Tensor

    def changes(self, moves: Tensor, mixing: Tensor) -> Tensor:
        deviation = self.covariance.diagonal(dim1=1, dim2=2).sqrt()
        return _lognormal(moves, mixing, deviation, self.settle)

    def quantiles(self, weights: Tensor, levels: Sequence[float]) -> Tensor:
        """Each book is taken for one lognormal price, which a strip very nearly is."""
        deviation = ((weights @ self.covariance) * weights).sum(-1).clamp(min=0).sqrt()
        gross = (weights.abs() @ self.settle.abs()[..., None])[..., 0]
        draws = even_normals(_QUANTILE_DRAWS, 2, seed=0).float()
        moves = draws[:, 1:] * deviation[:, None].float()
        rises = _lognormal(moves, draws[None, :, 0], deviation, gross)
        # A short position has the mirror image of a long one's skew.
        gains = (rises * torch.where(weights.sum(-1) < 0, -1, 1)[:, None]).numpy()
        places = np.rint(np.array(levels) * _QUANTILE_DRAWS - 0.5).clip(0, _QUANTILE_DRAWS - 1)
        return torch.from_numpy(np.sort(gains, axis=1)[:, places.astype(int)]).mT.double()


def _lognormal(moves: Tensor, mixing: Tensor, deviation: Tensor, price: Tensor) -> Tensor:
    """Origin × draw × price changes with a mean of zero."""
    shift = _FALL_FROM_ZERO * (deviation - price / _SAFE_PRICE).clamp(min=0)
    level = (price + shift).clamp(min=1e-12)
    level, deviation = level[:, None].to(moves), deviation[:, None].to(moves)
    storm = torch.exp(_STORMS * mixing - _STORMS**2)[..., None]  # its mean square is 1
    log_variance = (storm * (deviation / level)) ** 2
    return level * torch.expm1(storm * moves / level - log_variance / 2)


def recent_weights(count: int, half_life: float = RISKMETRICS_HALF_LIFE) -> np.ndarray:
    """Of so many changes, oldest first. They sum to one."""
    weights = ewma_weights(np.arange(count)[::-1], half_life)
    return weights / weights.sum()


def _covariance(changes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Origin × slot × slot, from origin × day × slot.

    Where no change is missing, it is the plain weighted mean of their products. It is put together
    from the front contract and the adjacent spreads, so that a contract with a short past still
    moves closely with its neighbour.
    """
    parts = np.diff(changes, axis=2, prepend=0)
    seen = np.nan_to_num(parts) * np.sqrt(weights)[:, None]
    products = seen.transpose(0, 2, 1) @ seen

    squares = _with_stand_ins(parts**2)
    known = weights @ np.isfinite(squares)
    variances = weights @ np.nan_to_num(squares) / np.where(known > 0, known, 1)
    # The stand-ins' share of a variance is independent of all else.
    covariance = products / np.sqrt(known[:, :, None] * known[:, None]).clip(1e-300)
    slot = np.arange(parts.shape[2])
    covariance[:, slot, slot] = variances
    return covariance.cumsum(1).cumsum(2)


def _with_stand_ins(squares: np.ndarray) -> np.ndarray:
    """On a day without its own change, a spread takes the size of the next nearer spread's."""
    squares = squares.copy()
    for slot in range(2, squares.shape[2]):
        np.copyto(squares[..., slot], squares[..., slot - 1], where=np.isnan(squares[..., slot]))
    return squares
