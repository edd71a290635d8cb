"""Normal shocks for several markets, which move together as they lately have."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import torch
from torch import Tensor

from fcast.model.ewma_joint import PAST_DATES, recent_weights
from fcast.model.joint import cholesky, even_normals
from fcast.model.slots import Slots

LINKED_COMPONENTS = 4  # of each curve: level, slope, and two for its bends
_LAG = 3  # dates that a change spans, since exchanges settle at different hours
_HALF_LIFE = 30.0  # in dates; on six pairs of markets before 2010, 25 to 60 did about as well


class Shocks:
    """Each step takes the same evenly spread draws, dealt to the paths in a new order."""

    def __init__(self, markets: Sequence[Slots], paths: int, seed: int) -> None:
        # A market's first column drives its storms, and the others its slots.
        widths = [1 + slots.numbers.shape[1] for slots in markets]
        self._draws = even_normals(paths, sum(widths), seed).float().split(widths, dim=1)
        self._order = np.random.default_rng(seed)
        self._recent = _recent_changes(markets) if markets[1:] else []

    def step(self, roots: Sequence[Tensor], alive: Sequence[Tensor]) -> list[tuple[Tensor, Tensor]]:
        """For each market, origin × path × slot normals, and origin × path shocks to its storms.

        Within a market all are independent and standard. Its ``root`` turns normals into moves.
        """
        order = torch.from_numpy(self._order.permutation(len(self._draws[0])))
        draws = [each[order] for each in self._draws]
        normals, storms = (
            [each[None, :, 1:] for each in draws],
            [each[None, :, 0] for each in draws],
        )
        if self._recent:
            normals, storms = self._correlated(normals, storms, roots, alive)
        return list(zip(normals, storms, strict=True))

    def _correlated(
        self,
        normals: list[Tensor],
        storms: list[Tensor],
        roots: Sequence[Tensor],
        alive: Sequence[Tensor],
    ) -> tuple[list[Tensor], list[Tensor]]:
        """Give the curves' principal components the correlations that they have had.

        A market's components are uncorrelated with each other, so its own law stays as it is.
        """
        portfolios, returns = zip(*map(_components, self._recent, alive), strict=True)
        sizes = [each.shape[-1] for each in portfolios]
        correlation = torch.cat(returns, -1).mT @ torch.cat(returns, -1)
        correlation.diagonal(dim1=1, dim2=2).fill_(1)

        directions = [_directions(*each).float() for each in zip(roots, portfolios, strict=True)]
        own = torch.cat([n @ d for n, d in zip(normals, directions, strict=True)], -1)
        corrections = (own @ cholesky(correlation).mT.float() - own).split(sizes, -1)
        normals = [n + c @ d.mT for n, c, d in zip(normals, corrections, directions, strict=True)]

        first = np.cumsum([0, *sizes[:-1]])
        of_levels = correlation[:, first][:, :, first]
        return normals, list((torch.stack(storms, -1) @ cholesky(of_levels).mT.float()).unbind(-1))


def shared_days(markets: Sequence[np.ndarray]) -> np.ndarray:
    return reduce(np.intersect1d, markets)


def _recent_changes(markets: Sequence[Slots]) -> list[Tensor]:
    """Origin × day × slot, on the days that all markets have, with the weights multiplied in."""
    days = markets[0].past_days(PAST_DATES, shared_days([m.listed.days for m in markets]))
    weights = np.sqrt(recent_weights(days.shape[1] - _LAG, _HALF_LIFE))[:, None]
    recent = []
    for slots in markets:
        changes = slots.changes(days, _LAG)
        for slot in range(1, changes.shape[2]):  # before its listing, it went with its neighbour
            np.copyto(
                changes[..., slot], changes[..., slot - 1], where=np.isnan(changes[..., slot])
            )
        recent.append(torch.from_numpy(np.nan_to_num(changes) * weights))
    return recent


def _components(changes: Tensor, alive: Tensor) -> tuple[Tensor, Tensor]:
    """Origin × slot × factor portfolios, largest first, and their returns scaled to length one."""
    changes = changes * alive[:, None]
    variances, portfolios = (
        each.flip(-1)[..., :LINKED_COMPONENTS] for each in torch.linalg.eigh(changes.mT @ changes)
    )
    portfolios = portfolios * torch.where(portfolios.sum(1, keepdim=True) < 0, -1, 1)
    has_moved = variances > 1e-12 * variances[:, :1]
    return portfolios, changes @ portfolios * torch.where(has_moved, variances.rsqrt(), 0)[:, None]


def _directions(root: Tensor, portfolios: Tensor) -> Tensor:
    """Orthonormal combinations of the normal draws, each of which moves one more portfolio."""
    directions, sizes = torch.linalg.qr(root.mT @ portfolios)
    return directions * torch.where(sizes.diagonal(dim1=1, dim2=2) < 0, -1, 1)[:, None]
