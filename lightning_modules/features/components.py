"""A module's usual features: ten for a curve, on every quoted day."""

from functools import cached_property

import numpy as np

from fcast.backtest.volatility import moving_average, volatility
from fcast.data.curves import WEEKDAYS_A_YEAR
from fcast.data.panel import Panel
from fcast.factors.seasons import time_of_year
from fcast.model.forecaster import Prediction
from fcast.model.needs import Needs
from fcast.model.windows import Windows, as_tensor
from lightning_modules.features.base import FeatureSet, Networks, for_prediction
from lightning_modules.features.component_history import NODES, ComponentHistory
from lightning_modules.features.examples import Examples

LIMIT = 6.0  # on features and targets, in standard deviations
LEAST_ORIGINS = 12  # periods, for training and validation together
_SLOW_WEIGHT = 0.2  # features that change slowly tell the years apart, and invite learning by heart
_USUAL_YEARS = 3.0  # the half-life of the average that a price is compared with


class Components(FeatureSet):
    """The targets are each component's departure from the anchor, over its volatility."""

    network_per_horizon = True

    @classmethod
    def needs(cls, panel: Panel, horizon: int, lookback: int, is_pretrained: bool) -> Needs:
        return Needs(history=lookback + (1 if is_pretrained else 2 * horizon + LEAST_ORIGINS))

    @cached_property
    def history(self) -> ComponentHistory:
        return ComponentHistory(self.panel)

    @property
    def names(self) -> list[str]:
        return [*self.columns, *self.panel.covariate_inputs]

    @property
    def targets(self) -> int:
        return len(self.history.names)

    @property
    def own_moves(self) -> tuple[int, ...]:
        moves, names = [f"{name} move" for name in self.history.names], self.names
        return tuple(map(names.index, moves)) if set(moves) <= set(names) else ()

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        return standard_columns(self.history)

    @cached_property
    def table(self) -> np.ndarray:
        """Day × feature."""
        columns = [*self.columns.values(), self.covariates(self.history.dates)]
        return np.nan_to_num(np.column_stack(columns)).clip(-LIMIT, LIMIT)

    def examples(
        self,
        first: np.datetime64,
        last: np.datetime64,
        horizon: int | None,
        count: int,
        generator: np.random.Generator,
    ) -> Examples | None:
        """Every quoted day that has a whole window behind it is an origin."""
        assert horizon is not None
        history, ends = self.history, self.history.period_ends
        first_row = np.searchsorted(self.panel.days, first) + self.lookback
        last_row = np.searchsorted(self.panel.days, last, "right") - 1
        if last_row - horizon < first_row:
            return None
        days = np.arange(ends[first_row - 1] + 1, ends[last_row - horizon] + 1)
        later = history.shifted(days, horizon)
        targets = history.surprise(days, later) / history.volatility[days]
        return Examples(
            {"inputs": self._windows(days), "targets": targets.clip(-LIMIT, LIMIT)},
            history.dates[days],
            history.dates[later],
            self.table[: days[-1] + 1],
        )

    def predict(
        self, windows: Windows, networks: Networks, calibration: np.ndarray | None
    ) -> Prediction:
        history = self.history
        batch = {"inputs": self.table[self._windows(history.period_ends[windows.ends])]}
        by_horizon = [networks.forecast(windows.days, batch, h) for h in windows.horizons]
        points = np.stack([forecast["point"] for forecast in by_horizon], 1)
        mean = self.anchor(windows) + history.in_prices(points, windows)
        if not networks.levels:
            return Prediction(as_tensor(mean))
        quantiles = np.stack([forecast["quantiles"] for forecast in by_horizon], 1)
        offsets = for_prediction(quantiles, networks.levels, windows.levels) - points[..., None]
        if history.curves is None:
            ranges = offsets * history.in_prices(np.ones_like(points), windows)[..., None]
        else:  # quantiles do not add up, so every maturity takes the level's, at its own scale
            ranges = offsets[:, :, :1] * volatility(windows)[..., : mean.shape[-1], None]
        return Prediction(as_tensor(mean), as_tensor(mean[..., None] + ranges))

    def _windows(self, days: np.ndarray) -> np.ndarray:
        """Example × time: the days that each window reads, a period apart, its origin last."""
        return self.history.shifted(days[:, None], np.arange(1 - self.lookback, 1))


def standard_columns(history: ComponentHistory) -> dict[str, np.ndarray]:
    """Each has a value for every quoted day, which is free of units and known on that day."""
    days, dates = np.arange(len(history.dates)), history.dates
    moves = history.surprise(history.shifted(days, -1), days) / history.volatility
    yearly_move = history.volatility * np.sqrt(WEEKDAYS_A_YEAR)
    standing = (history.values - moving_average(history.values, dates, _USUAL_YEARS)) / yearly_move
    slow = {f"{name} against usual": standing[:, i] for i, name in enumerate(history.names)}
    if history.curves is not None:
        front, year_on = (history.curves.at(dates, NODES[0] + w) for w in (0, WEEKDAYS_A_YEAR))
        slow["yearly slope"] = 2 * (front - year_on) / yearly_move[:, 0]
    recent, usual = history.fast_and_slow
    angle = time_of_year(dates, np.zeros(1)) * np.pi / 6  # from months
    slow |= {
        "volatility against usual": np.log(recent / usual)[:, 0],
        "season sine": np.sin(angle),
        "season cosine": np.cos(angle),
    }
    fast = {f"{name} move": moves[:, i] for i, name in enumerate(history.names)}
    return fast | {name: _SLOW_WEIGHT * np.tanh(column) for name, column in slow.items()}
