"""The past periods on which paths are tested, and the paths that would have been drawn for them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fcast.backtest.joint import batches
from fcast.data.calendars import as_days
from fcast.data.periods import LONGEST_CLOSURE
from fcast.scenarios.comovement import shared_days
from fcast.scenarios.paths import LEAST_DATES, MarketForecast, Paths, paths_from
from fcast.scenarios.walk import WEEKDAYS, draw_changes

MOST_PERIODS = 250  # the Basel Committee's year of days
_PATHS = 1024  # a Sobol sequence is most even at a power of two


@dataclass(frozen=True)
class PastPeriods:
    """Periods that all the markets share. Time passes on the business days of ``clock``."""

    origins: np.ndarray
    targets: np.ndarray
    clock: np.busdaycalendar = WEEKDAYS

    @classmethod
    def of_horizon(cls, markets: Sequence[MarketForecast], horizon: int) -> Self:
        """From each origin at which all the models made a forecast so many periods ahead."""
        panels = [market.moves.panel for market in markets]
        scored = [panel.days[: max(panel.finished_rows - horizon, 0)] for panel in panels]
        forecast = [as_days(market.contracts["origin"].unique()) for market in markets]
        origins = shared_days([*scored, *forecast])
        own = [panel.days[np.searchsorted(panel.days, origins) + horizon] for panel in panels]
        days = shared_days([market.moves.days for market in markets])
        targets = days[np.searchsorted(days, np.min(own, axis=0), "right") - 1]
        has_past = np.searchsorted(days, origins) >= LEAST_DATES
        return cls(origins, targets).at(has_past & (targets > origins))

    @classmethod
    def of_days(
        cls, markets: Sequence[MarketForecast], count: int, clock: np.busdaycalendar
    ) -> Self:
        """From each date that all the markets have, to so many such dates later."""
        days = shared_days([market.moves.days for market in markets])[LEAST_DATES:]
        origins, targets = days[:-count], days[count:]
        missed = np.busday_count(origins, targets, busdaycal=clock) - count
        periods = cls(origins, targets, clock)
        return periods.at(missed <= min(count // 5, LONGEST_CLOSURE))

    def at(self, periods: np.ndarray) -> Self:
        return replace(self, origins=self.origins[periods], targets=self.targets[periods])

    def apart(self, usable: np.ndarray | None = None) -> np.ndarray:
        """The positions of the latest periods that do not overlap, as tests of breaches need."""
        chosen: list[int] = []
        for period in np.arange(len(self.origins))[slice(None) if usable is None else usable][::-1]:
            if not chosen or self.targets[period] <= self.origins[chosen[-1]]:
                chosen.append(period)
            if len(chosen) == MOST_PERIODS:
                break
        return np.array(chosen[::-1], int)

    def paths(
        self, markets: Sequence[MarketForecast], seed: int, held: Sequence[np.ndarray] | None = None
    ) -> Iterator[list[Paths]]:
        """For each period, every market's paths to its end, from what was known at its origin.

        ``held`` has the only contracts that will be read: period × leg for each market.
        """
        shapes = [market.shapes for market in markets]
        for number, batch in enumerate(batches(self.origins, *shapes)):
            outlooks = [market.outlook(self.origins[batch]) for market in markets]
            dates = [self.targets[batch, None]] * len(markets)
            slots = held and [
                (outlook.slots.numbers[..., None] == columns[batch, None]).any(-1)
                for outlook, columns in zip(outlooks, held, strict=True)
            ]
            changes = draw_changes(outlooks, dates, _PATHS, seed + number, self.clock, slots)
            for position in range(len(batch)):
                yield paths_from(markets, outlooks, dates, changes, position)
