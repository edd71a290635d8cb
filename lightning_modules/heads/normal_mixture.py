"""The joint head's distribution: normal, once it is known how stormy the period is.

Price changes are ``loadings`` times parts of mean zero and variance one. With a standard normal u
that all parts share, and normal z with the given ``correlation``, part i is

    ρ·(exp(τu − τ²/2) − 1) / √(exp(τ²) − 1)  +  √(1 − ρ²)·exp(τu − τ²)·z(i),

where τ is its ``tail`` and ρ its ``skew``. Any book is then a mixture of normals over u, so its
quantiles need no draws.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor
from torch.special import ndtr, ndtri

from fcast.model.joint import JointDistribution, cholesky
from fcast.model.quantiles import keep_positive


@dataclass(frozen=True)
class Accuracy:
    """The even grid of storms, out to ``reach`` deviations, and the steps of Newton's method."""

    storms: int
    reach: float
    steps: int


FOR_TRAINING, FOR_FORECASTS = Accuracy(9, 3.3, 3), Accuracy(17, 5.0, 4)
_FARTHEST = 8.0  # in deviations; a normal's density beyond it is slow to compute, and nothing


class NormalMixture(JointDistribution):
    """``loadings`` is origin × slot × part, with columns of zeros for padding.

    With each slot's ``settle`` and ``lowest`` price so far, a price that has always been positive
    stays so in ``changes``, as it does in published quantiles.
    """

    def __init__(
        self,
        loadings: Tensor,
        correlation: Tensor,
        tail: Tensor,
        skew: Tensor,
        settle: Tensor | None = None,
        lowest: Tensor | None = None,
    ) -> None:
        self.loadings, self.correlation, self.tail, self.skew = loadings, correlation, tail, skew
        self.settle, self.lowest = settle, lowest

    @cached_property
    def covariance(self) -> Tensor:  # type: ignore[override]
        return self.loadings @ self.correlation @ self.loadings.mT

    def changes(self, moves: Tensor, mixing: Tensor) -> Tensor:
        mean, deviation = self._parts_given(mixing)
        parts = torch.addcmul(mean, deviation, moves @ self._to_parts.to(moves.dtype))
        changes = parts @ self.loadings.mT.to(moves.dtype)
        if self.settle is None or self.lowest is None:
            return changes
        settle = self.settle[:, None].to(moves.dtype)
        prices = changes + settle
        keep_positive(prices.numpy(), self.lowest[:, None].to(moves.dtype).numpy())
        return prices - settle

    def quantiles(
        self, weights: Tensor, levels: Sequence[float], accuracy: Accuracy = FOR_FORECASTS
    ) -> Tensor:
        exposure = weights.to(self.loadings.dtype) @ self.loadings
        grid = exposure.new_tensor(np.linspace(-accuracy.reach, accuracy.reach, accuracy.storms))
        part_means, part_deviations = self._parts_given(grid[None])
        exposed = exposure[:, :, None] * part_deviations[:, None]
        variances = ((exposed.flatten(1, 2) @ self.correlation).view_as(exposed) * exposed).sum(-1)
        deviations = variances.clamp(min=1e-30).sqrt()
        chances = torch.softmax(-grid.square() / 2, 0)
        return mixture_quantiles(
            exposure @ part_means.mT, deviations, chances, levels, accuracy.steps
        )

    @cached_property
    def _to_parts(self) -> Tensor:
        """The transposed pseudo-inverse of the loadings, by a way far quicker than an SVD."""
        sizes = self.loadings.norm(dim=1, keepdim=True).clamp(min=1e-100)
        unit = self.loadings / sizes
        return torch.cholesky_solve(unit.mT, cholesky(unit.mT @ unit)).mT / sizes

    def _parts_given(self, storm: Tensor) -> tuple[Tensor, Tensor]:
        """Origin × storm × part: the means and the standard deviations."""
        tail, skew = self.tail[:, None].to(storm.dtype), self.skew[:, None].to(storm.dtype)
        growth = torch.exp(tail * storm[..., None] - tail.square() / 2)
        mean = (growth - 1) * (skew / torch.expm1(tail.square()).sqrt())
        return mean, growth * ((1 - skew.square()).sqrt() * torch.exp(-tail.square() / 2))


def mixture_quantiles(
    means: Tensor, deviations: Tensor, chances: Tensor, levels: Sequence[float], steps: int
) -> Tensor:
    """From a last axis of normal components to one of ``levels``, with exact gradients.

    Newton's method works on the normal score of the distribution function, which is nearly
    straight. A step that leaves the bracket around the quantile is replaced by bisection.
    """
    means, deviations = means[..., None, :], deviations[..., None, :]
    goal = ndtri(means.new_tensor(levels))

    def scores_at(points: Tensor) -> tuple[Tensor, Tensor]:
        scores = ((points[..., None] - means) / deviations).clamp(-_FARTHEST, _FARTHEST)
        return scores, torch.exp(-scores.square() / 2) / deviations

    with torch.no_grad():
        each_alone = means + deviations * goal[:, None]
        low, high = each_alone.aminmax(dim=-1)
        drift = (means - (means @ chances)[..., None]).abs() @ chances
        points = means @ chances + goal * torch.hypot((deviations.log() @ chances).exp(), drift)
        for _ in range(steps):
            points = points.clamp(low, high)
            scores, densities = scores_at(points)
            reached = ndtri((ndtr(scores) @ chances).clamp(1e-7, 1 - 1e-7))
            low, high = points.where(reached <= goal, low), points.where(reached >= goal, high)
            slope = (densities @ chances) * torch.exp(reached.square() / 2)
            newton = points + (goal - reached) / slope
            slack = math.sqrt(torch.finfo(points.dtype).eps) * points.abs()
            is_inside = (newton >= low - slack) & (newton <= high + slack)
            points = newton.where(is_inside, (low + high) / 2)
    if not (means.requires_grad or deviations.requires_grad):
        return points
    # A quantile moves with each component in proportion to that component's density there.
    with torch.no_grad():
        scores, densities = scores_at(points)
        shares = densities * chances / (densities @ chances)[..., None]
    moving = (shares * (means + deviations * scores)).sum(-1)
    return points + (moving - moving.detach())
