"""The joint distribution of a market's listed contracts, as a model hands it over.

A model says how normal draws become price changes. Its quantiles of contracts, spreads and strips
and its scenario paths all come through that one map, so they are one distribution.

A slot is a contract that has a price on the origin and trades after it, nearest first. An origin
with fewer contracts than another is padded at the end.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

_QUANTILE_DRAWS = 2**13
_JITTER = 1e-10  # of a variance: lets contracts that move as one have a Cholesky factor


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

        ``moves`` has that shape, and is normal with ``covariance``. ``mixing``, origin × draw or
        1 × draw, is standard normal. It says how stormy a draw is, which fattens all tails at once.
        Both may be float32 or float64.
        """

    def quantiles(self, weights: Tensor, levels: Sequence[float]) -> Tensor:
        """Origin × book × level, of the changes of books with origin × book × slot ``weights``."""
        draws = even_normals(_QUANTILE_DRAWS, 1 + weights.shape[-1], seed=0)
        moves = draws[:, 1:] @ cholesky(self.covariance.double()).mT
        gains = weights.double() @ self.changes(moves, draws[None, :, 0]).double().mT
        return gains.quantile(gains.new_tensor(levels), dim=-1).permute(1, 2, 0)


class JointForecast(ABC):
    """What a model knows at a batch of origins of one market, for any horizon."""

    @abstractmethod
    def after(self, weekdays: np.ndarray) -> JointDistribution:
        """``weekdays`` has an entry for each origin. A contract is alive on its expiry day."""


def even_normals(draws: int, columns: int, seed: int) -> Tensor:
    """Independent standard normal columns, from a Sobol sequence for less sampling error."""
    sequence = torch.quasirandom.SobolEngine(columns, scramble=True, seed=seed)
    return torch.special.ndtri(sequence.draw(draws, dtype=torch.float64).clamp(1e-9, 1 - 1e-9))


def cholesky(covariance: Tensor) -> Tensor:
    """Of covariances that may be singular."""
    variances = covariance.diagonal(dim1=-2, dim2=-1)
    jitter = _JITTER * variances.amax(-1, keepdim=True).clamp(min=1e-100).expand_as(variances)
    return torch.linalg.cholesky(covariance + torch.diag_embed(jitter))
