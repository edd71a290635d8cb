"""Which contracts outlive a horizon, and how their moves split into a level and spreads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fcast.model.slots import Slots

LEVEL_CONTRACTS = 4  # several, so that a squeeze in the front is not taken for the whole curve's
QUOTED_DAYS = 192  # of history: about twice the slowest half-life


@dataclass(frozen=True, eq=False)
class Past:
    """The slots' own recent moves, newest first. Quotes before ``earliest`` are left unread."""

    slots: Slots
    earliest: np.ndarray | None = None

    @cached_property
    def first_days(self) -> np.ndarray:
        days = self.slots.listed.days
        if self.earliest is None:
            return np.full(len(self.slots.rows), days[0])
        return days[np.searchsorted(days, self.earliest)]

    @cached_property
    def changes(self) -> np.ndarray:
        """Origin × day × slot, scaled to one weekday; NaN where a contract was not quoted."""
        return self.slots.changes(self._days)[:, ::-1]

    @cached_property
    def gaps(self) -> np.ndarray:
        """Origin × day: the weekdays that each change took."""
        return np.busday_count(self._days[:, :-1], self._days[:, 1:]).clip(1)[:, ::-1]

    @cached_property
    def to_expiry(self) -> np.ndarray:
        """Origin × slot, in weekdays."""
        return np.busday_count(self.slots.origins[:, None], self.slots.expiries)

    @cached_property
    def _days(self) -> np.ndarray:
        return np.maximum(self.slots.past_days(QUOTED_DAYS + 1), self.first_days[:, None])


@dataclass(frozen=True, eq=False)
class Tokens:
    """One token for each contract that still trades ``weekdays`` after its origin, nearest first.

    The first token stands for the level, which is the mean of the nearest of them. Each other one
    stands for a spread: the contract before it, less its own. Where no contract lives so long, the
    farthest stands in. Arrays are origin × token, with padding at the end.
    """

    past: Past
    weekdays: np.ndarray
    most: int | None = None

    @cached_property
    def mask(self) -> np.ndarray:
        first, listed = self._bounds
        width = np.clip((listed - first).max(), 2, self.most)
        return np.arange(width) < (listed - first)[:, None]

    @cached_property
    def places(self) -> np.ndarray:
        """Each token's slot. Padding points at the first slot."""
        return np.where(self.mask, self._bounds[0][:, None] + np.arange(self.mask.shape[1]), 0)

    @cached_property
    def is_level(self) -> np.ndarray:
        return np.arange(self.mask.shape[1]) == 0

    @cached_property
    def is_spread(self) -> np.ndarray:
        return self.mask & ~self.is_level

    @cached_property
    def numbers(self) -> np.ndarray:
        return self.of_slots(self.past.slots.numbers, -1)

    @cached_property
    def settle(self) -> np.ndarray:
        return self.of_slots(self.past.slots.settle, 0)

    @cached_property
    def to_expiry(self) -> np.ndarray:
        """The weekdays left to each token's nearer leg."""
        return np.concatenate([self._own_expiry[:, :1], self._own_expiry[:, :-1]], 1)

    @cached_property
    def leg_gaps(self) -> np.ndarray:
        """The weekdays between the expiries of a spread's legs; zero for the level."""
        return self._own_expiry - self.to_expiry

    @cached_property
    def level_weights(self) -> np.ndarray:
        counts = self.mask & (np.arange(self.mask.shape[1]) < LEVEL_CONTRACTS)
        return counts / counts.sum(1, keepdims=True).clip(1)

    @cached_property
    def level(self) -> np.ndarray:
        """Origin: the level's price."""
        return (self.settle * self.level_weights).sum(1)

    @cached_property
    def contract_changes(self) -> np.ndarray:
        """Origin × day × token: those of each token's own contract, as ``Past`` has them."""
        by_contract = np.take_along_axis(self.past.changes, self.places[:, None], 2)
        return np.where(self.mask[:, None], by_contract, np.nan)

    def of_slots(self, values: np.ndarray, padding: float) -> np.ndarray:
        return np.where(self.mask, np.take_along_axis(values, self.places, 1), padding)

    @cached_property
    def _own_expiry(self) -> np.ndarray:
        return np.maximum(self.of_slots(self.past.to_expiry, 0), self.weekdays[:, None])

    @cached_property
    def _bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The first surviving slot, and the number of slots."""
        is_listed = self.past.slots.numbers >= 0
        expired = (is_listed & (self.past.to_expiry < self.weekdays[:, None])).sum(1)
        listed = is_listed.sum(1)
        return np.minimum(expired, listed - 1).clip(0), listed


def level_and_spreads(changes: np.ndarray) -> np.ndarray:
    """From a last axis of contracts to one of tokens. The level takes the legs that are known."""
    nearest = changes[..., :LEVEL_CONTRACTS]
    level = ratio(np.nansum(nearest, -1), np.isfinite(nearest).sum(-1), np.nan)
    return np.concatenate([level[..., None], changes[..., :-1] - changes[..., 1:]], -1)


def neighbours(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values of the spread before each token and of the one after it; zero without one."""
    padded = np.pad(values[:, 1:], ((0, 0), (2, 1)))
    return padded[:, :-2], padded[:, 2:]


def ratio(top: np.ndarray, bottom: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


def log_ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Zero where it is unknown, and limited to a factor of 50, as stale quotes can give any."""
    return np.nan_to_num(np.log(ratio(top, bottom, 1.0).clip(1 / 50, 50)))
