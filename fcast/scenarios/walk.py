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
from fcast.scenarios.comovement import LINKED_COMPONENTS, Shocks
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
            for walk in walks:
                walk.move_clock(time)
            steps = shocks.step([walk.root for walk in walks], [walk.alive for walk in walks])
            for walk, kept, step in zip(walks, _shares_kept(walks), steps, strict=True):
                walk.take_step(kept, *step)
    return [walk.recorded for walk in walks]


def _shares_kept(walks: Sequence["_Walk"]) -> list[Tensor]:
    """For each market, origin × component: the correlation of a score before and after the step.

    Steps are independent if each component keeps the share that is due to it. Widths peak at
    expiries, though, which would use up the variance of the steps to come. So on the way to a
    wanted date all components step as Brownian motions do.

    The components that link the markets keep the same share in all. Otherwise one market would
    stand still while another moved, and a hedge between them would seem to fail.
    """
    dues = [walk.due.clone() for walk in walks]
    linked = min(LINKED_COMPONENTS, *(due.shape[1] for due in dues))
    shared = torch.stack([due[:, :linked] for due in dues]).log().mean(0).exp()
    for due in dues:
        due[:, :linked] = shared
    is_wanted = torch.from_numpy(np.any([walk.is_wanted.any(1) for walk in walks], 0))[:, None]
    return [torch.where(is_wanted, due.clamp(max=1), walks[0].elapsed.sqrt()) for due in dues]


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
        self.due = torch.zeros_like(self.ahead)
        self.covariance = self.scores = self.moves = self.mixing = self.changes = torch.zeros(())

    def move_clock(self, time: np.ndarray) -> None:
        """Express the moves so far as standard normal scores of the curve's principal components.

        ``root`` turns scores into moves with the covariance at the new time. ``due`` is the share
        of each component's deviation that it already had, times how far it is ``ahead`` of that.
        """
        self.elapsed = torch.tensor(self.time / time)[:, None]
        self.is_new, self.time = time > self.time, time
        self.is_wanted = self.wanted == time[:, None]
        self.alive = torch.from_numpy(self.lives >= time[:, None])
        self.distribution = self.outlook.shape.forecast.after(time)
        is_moving = self.alive | torch.from_numpy(self.weekdays_left >= time[:, None])
        both_moving = is_moving[:, :, None] & is_moving[:, None]
        earlier, self.covariance = self.covariance, self.distribution.covariance * both_moving

        axes = torch.linalg.eigh(self.covariance).eigenvectors.flip(-1)
        after = cholesky(axes.mT @ self.covariance @ axes)
        self.root = axes @ after
        if self.elapsed.any():
            before = cholesky(axes.mT @ (earlier * both_moving) @ axes)
            to_scores = torch.linalg.solve_triangular(before, axes.mT, upper=False)
            self.scores = self.moves @ (to_scores * is_moving[:, None]).mT.float()
            self.due = self.ahead * before.diagonal(dim1=1, dim2=2) / after.diagonal(dim1=1, dim2=2)

    def take_step(self, kept: Tensor, normals: Tensor, storms: Tensor) -> None:
        if self.elapsed.any():
            self.ahead = self.due / kept
        old, new = kept[:, None].float(), (1 - kept[:, None] ** 2).sqrt().float()
        self.moves = torch.addcmul(old * self.scores, new, normals) @ self.root.mT.float()
        memory = (self.elapsed**_STORM_MEMORY).float()
        self.mixing = memory * self.mixing + (1 - memory**2).sqrt() * storms
        if not (self.is_new[:, None] & (self.stops == self.time[:, None])).any():
            return  # a step for another market's sake
        slots, (drift, stretch) = self.outlook.slots, self.outlook.marginals.after(self.time)
        changes = self.distribution.changes(self.moves, self.mixing)
        if (stretch != 1).any():
            changes = stretched(changes, self.distribution.covariance, self.alive, stretch, slots)
        changes = centred(changes, drift, torch.from_numpy(slots.settle))
        self.changes = torch.where(self.alive[:, None], changes, self.changes)
        origin, date = np.nonzero(self.is_new[:, None] & self.is_wanted)
        for each in zip(origin, date, strict=True):
            self.recorded[each] = self.changes[each[0]].numpy().T
