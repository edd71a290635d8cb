"""Keeping the far end of a long curve about as close to the level as it has lately stayed.

A far contract is the level less dozens of spreads, whose moves largely cancel. Small errors in each
spread do not cancel, and would make a far year several times too wide. So the slow bends of the
curve are held to the far contracts' own past, while its kinks stay as the network has them.
"""

from collections.abc import Mapping

import numpy as np

from lightning_modules.features.listed_contracts.moments import Moments, weekly_sums
from lightning_modules.features.listed_contracts.tokens import LEVEL_CONTRACTS, ratio

_BEND_CONTRACTS = 4.0  # the standard deviation of the smoothing: enough to average out seasons
_RAMP_CONTRACTS = 8  # after those of the level, over which the limit comes into force
_ALLOWANCE = 1.25  # how much wider than of late a bend may be, beyond the network's own stretch
_PRIOR_MOVES = 3  # each time that so many more are known, the network's say halves


def limited_loadings(said: Mapping[str, np.ndarray], moments: Moments) -> np.ndarray:
    """The joint head's ``loadings``, origin × contract × part."""
    mask, loadings = moments.tokens.mask, said["loadings"]
    places = np.arange(mask.shape[1])
    kernel = np.exp(-0.5 * ((places - places[:, None]) / _BEND_CONTRACTS) ** 2)
    smoothing = ratio(kernel * mask[:, None], (mask @ kernel)[..., None])
    bends = smoothing @ loadings * moments.tokens.is_spread[:, None]
    calm = bends * np.sqrt(1 - said["skew"] ** 2)[:, None]
    variance = (calm @ said["correlation"] * calm).sum(-1)
    variance += (bends * said["skew"][:, None]).sum(-1) ** 2

    past_variance, count = _past_bends(moments, kernel)
    stretch_so_far = np.exp(np.cumsum(np.log(said["stretch"]), 1) / (places + 1))
    allowed = past_variance * (_ALLOWANCE * np.maximum(stretch_so_far, said["stretch"][:, :1])) ** 2
    trust = 1 - 0.5 ** (count / _PRIOR_MOVES)
    excess = trust * (1 - np.sqrt(np.minimum(ratio(allowed, variance, 1), 1)))
    in_force = ((places + 1 - LEVEL_CONTRACTS) / _RAMP_CONTRACTS).clip(0, 1) * mask
    return loadings - in_force[..., None] * (smoothing @ excess[..., None]) * bends


def _past_bends(moments: Moments, kernel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Origin × contract: the variance of the smoothed moves beyond the level's, and their count.

    It is in the level's variance, and the larger of what daily and weekly moves show.
    """
    changes = moments.tokens.contract_changes
    is_seen = np.isfinite(changes)
    smoothed = ratio(np.where(is_seen, changes, 0) @ kernel, is_seen @ kernel) * is_seen
    moves = smoothed * moments.growth[..., None] / moments.volatility[:, :1, None]
    daily = moves, moments.daily[..., :1] * is_seen

    def total(values: np.ndarray) -> np.ndarray:
        return (moments.weights["blend"][:, None] @ values)[:, 0]

    count, variances = total(is_seen), []
    for own, level in (daily, map(weekly_sums, daily)):
        explained = ratio(total(own * level) ** 2, total(level**2))
        variances.append(ratio(total(own**2) - explained, count).clip(0))
    return np.max(variances, 0), count
