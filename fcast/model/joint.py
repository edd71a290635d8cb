"""The joint distribution of a market's listed contracts, as a model hands it over.

A model says how normal draws become price changes. Its quantiles of contracts, spreads and strips
and its scenario paths all come through that one map, so they are one distribution.

A slot is a contract that has a price on the origin and trades after it, nearest first. An origin
with fewer contracts than another is padded at the end.
"""

from abc import ABC, abstractmethod

import numpy as np
import torch
from torch import Tensor

LEAST_LEVEL = 1.25  # in standard deviations: a price nearer to zero than this may cross it


class JointDistribution(ABC):
    """The price changes of the slots over one horizon, for a batch of origins.

    Attributes
    ----------
    covariance
        Origin × slot × slot: that of the normal moves which ``changes`` takes, roughly in the
        prices' unit. Entries of padding, and of contracts that expire before the horizon, are
        finite and mean nothing.
    """

    covariance: Tensor

    @abstractmethod
    def changes(self, moves: Tensor, mixing: Tensor) -> Tensor:
        """Origin × draw × slot: price changes with a mean of zero.

        ``moves`` has that shape, and is normal with ``covariance``. ``mixing``, 1 × draw, is
        standard normal. It says how stormy each draw is, and so gives all slots fat tails together.
        """


class JointForecast(ABC):
    """What a model knows at a batch of origins of one market, for any horizon."""

    @abstractmethod
    def after(self, weekdays: np.ndarray) -> JointDistribution:
        """``weekdays`` has an entry for each origin. A contract is alive on its expiry day."""


def compounded(moves: Tensor, variance: Tensor, settle: Tensor, deviation: Tensor) -> Tensor:
    """Normal ``moves`` of this ``variance`` as lognormal price changes, with a mean of zero.

    A price cannot then fall by more than its own size. One that is negative, or small beside its
    standard ``deviation``, is a shifted lognormal that may cross zero. The shapes broadcast.
    """
    level = torch.maximum(settle.abs(), LEAST_LEVEL * deviation).clamp(min=1e-12)
    return level * torch.expm1((moves - variance / (2 * level)) / level)
