"""From joint distributions at single horizons to paths through time.

Each market has a normal walk whose covariance on every date is that of the joint distribution for
that date. It takes independent steps, and the distribution turns where it stands into prices. So
the paths have the model's law at each horizon, and no drift but the model's.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from fcast.backtest.joint import JointShape, JointShapes
from fcast.model.joint import cholesky
from fcast.model.slots import Slots
from fcast.scenarios.comovement import Shocks
from fcast.scenarios.marginals import Marginals, centred, stretched

WEEKDAYS = np.busdaycalendar()
_STORM_MEMORY = 0.4  # a path's storminess at times s < t has a correlation of (s / t) ** this


@dataclass(frozen=True)
class Outlook:
    """What is known of one market at a batch of origins."""

    slots: Slots
    shape: JointShape
    marginals: Marginals

    @classmethod
    def of(cls, shapes: JointShapes, origins: np.ndarray, contracts: pd.DataFrame) -> Self:
        """``contracts`` has the model's forecasts by contract from these origins, if any."""
        slots = shapes.slots(origins)
        shape = shapes.at(slots)
        return cls(slots, shape, Marginals.of(slots, contracts, shape))


def draw_changes(
    outlooks: Sequence[Outlook],
    dates: Sequence[np.ndarray],
    paths: int,
    seed: int,
    clock: np.busdaycalendar = WEEKDAYS,
    held: Sequence[np.ndarray] | None = None,
) -> list[np.ndarray]:
    """Price changes since the origin: for each market, origin × date × slot × path.

    ``dates`` are each market's, origin × date, and time passes on the business days of ``clock``.
    A contract keeps the price that it had at its expiry. If only some slots are ``held``, steps
    are saved: others that expire on the way are then left at an earlier price.
    """
    origins = outlooks[0].slots.origins[:, None]

    def time_to(days: np.ndarray) -> np.ndarray:
        return np.busday_count(origins + 1, days + 1, busdaycal=clock).clip(1)

    walks, wanted = [], [time_to(each) for each in dates]
    for index, outlook in enumerate(outlooks):
        lives = np.where(outlook.slots.numbers < 0, 0, time_to(outlook.slots.expiries))
        stops = lives if held is None else lives * held[index]
        walks.append(_Walk(outlook, lives, wanted[index], stops, paths))
    shocks = Shocks([outlook.slots for outlook in outlooks], paths, seed)
    with torch.no_grad():
        for time in _steps(np.hstack([walk.stops for walk in walks])).T:
            roots = [walk.plan_step(time) for walk in walks]
            steps = shocks.step(roots, [walk.alive for walk in walks])
            for walk, step in zip(walks, steps, strict=True):
                walk.take_step(*step)
    return [walk.recorded for walk in walks]


def _steps(times: np.ndarray) -> np.ndarray:
    """Origin × step: each origin's distinct positive times, with the last repeated as padding."""
    distinct = [np.unique(row[row > 0]) for row in times]
    count = max(map(len, distinct))
    return np.stack([row[np.minimum(np.arange(count), len(row) - 1)] for row in distinct])


class _Walk:
    """One market's paths, a step at a time. Times are by origin, in days of the clock."""

    def __init__(
        self, outlook: Outlook, lives: np.ndarray, wanted: np.ndarray, stops: np.ndarray, paths: int
    ) -> None:
        self.outlook, self.lives, self.wanted = outlook, lives, wanted
        # A joint forecast counts holidays too, so by its clock a contract can live a little longer.
        self.weekdays_left = np.busday_count(outlook.slots.origins[:, None], outlook.slots.expiries)
        self.stops = np.hstack([wanted, stops * (stops < wanted[:, -1:])])
        self.recorded = np.zeros((*wanted.shape, lives.shape[1], paths), np.float32)
        self.time = np.zeros(len(lives), int)
        self.ahead = torch.ones(lives.shape, dtype=torch.float64)
        self.covariance = self.moves = self.mixing = self.changes = torch.zeros(())

    def plan_step(self, time: np.ndarray) -> Tensor:
        """Move the clock on, and return the Cholesky factor of the coming step's covariance."""
        elapsed = torch.tensor(self.time / time)[:, None]
        self.memory = (elapsed**_STORM_MEMORY).float()
        self.is_new, self.time = time > self.time, time
        self.alive = torch.from_numpy(self.lives >= time[:, None])
        self.distribution = self.outlook.shape.forecast.after(time)
        is_moving = self.alive | torch.from_numpy(self.weekdays_left >= time[:, None])
        both_alive = is_moving[:, :, None] & is_moving[:, None]
        earlier, self.covariance = self.covariance, self.distribution.covariance * both_alive
        if not elapsed.any():
            return cholesky(self.covariance)
        carry, step = self._carry_and_step(earlier * both_alive, elapsed)
        self.moves = self.moves @ (carry * both_alive).mT.float()
        return cholesky(step, self.covariance.diagonal(dim1=1, dim2=2))

    def take_step(self, moves: Tensor, storms: Tensor) -> None:
        self.moves = moves.add_(self.moves)
        self.mixing = self.memory * self.mixing + (1 - self.memory**2).sqrt() * storms
        if not (self.is_new[:, None] & (self.stops == self.time[:, None])).any():
            return  # a step for another market's sake
        slots, (drift, stretch) = self.outlook.slots, self.outlook.marginals.after(self.time)
        changes = self.distribution.changes(self.moves, self.mixing)
        if (stretch != 1).any():
            changes = stretched(changes, self.distribution.covariance, self.alive, stretch, slots)
        changes = centred(changes, drift, torch.from_numpy(slots.settle))
        self.changes = torch.where(self.alive[:, None], changes, self.changes)
        origin, date = np.nonzero(self.is_new[:, None] & (self.wanted == self.time[:, None]))
        for each in zip(origin, date, strict=True):
            self.recorded[each] = self.changes[each[0]].numpy().T

    def _carry_and_step(self, earlier: Tensor, elapsed: Tensor) -> tuple[Tensor, Tensor]:
        """Such that ``carry @ earlier @ carry.T + step`` is the new covariance.

        The curve's principal components are taken in turn, largest first. From one wanted date to
        the next, each keeps what it has moved, and the steps add the variance that is missing. One
        that is to be narrower than it was is scaled down, and up again before it takes new steps.

        Widths peak at expiries, which would use up the variance of the steps to come. So on the way
        to a wanted date all components step as Brownian motions do, by the share of time
        ``elapsed``. ``ahead`` is how far each then is ahead of its due.
        """
        axes = torch.linalg.eigh(self.covariance).eigenvectors.flip(-1)
        before, after = (cholesky(axes.mT @ each @ axes) for each in (earlier, self.covariance))
        due = self.ahead * before.diagonal(dim1=1, dim2=2) / after.diagonal(dim1=1, dim2=2)
        is_wanted = torch.from_numpy(self.wanted == self.time[:, None]).any(1, keepdim=True)
        kept = torch.where(is_wanted, due.clamp(max=1), elapsed.sqrt())
        self.ahead = due / kept
        root, kept = axes @ after, kept[:, None]
        to_scores = torch.linalg.solve_triangular(before, axes.mT, upper=False)
        return (root * kept) @ to_scores, (root * (1 - kept**2)) @ root.mT
