"""The feature set that forecasts each price and each spread for itself."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from fcast.data.panel import Panel
from fcast.errors import ConfigError
from fcast.model.anchor import has_curve
from fcast.model.forecaster import Prediction
from fcast.model.needs import Needs
from fcast.model.windows import Windows, as_tensor
from lightning_modules.features.base import FeatureSet, Networks, for_prediction
from lightning_modules.features.examples import Examples, joined
from lightning_modules.features.prices_and_spreads import recalibration
from lightning_modules.features.prices_and_spreads.history import History
from lightning_modules.features.prices_and_spreads.inputs import NAMES, Targets
from lightning_modules.features.prices_and_spreads.prices import CurvePrices, places_of, prices_of
from lightning_modules.features.prices_and_spreads.sampling import draw_examples, poorer_views

LONGEST_YEARS = LEAST_YEARS_TO_TRAIN = 2
_ROWS_AT_ONCE = 2**14
_RECORD_SERIES = 4  # the series of a curve miss together, so a few tell how its ranges held


class PricesAndSpreads(FeatureSet):
    """Its calibration is window × horizon × (prices, then each spread): a stretch of the ranges."""

    @classmethod
    def needs(cls, panel: Panel, horizon: int, lookback: int, is_pretrained: bool) -> Needs:
        year = panel.periods_a_year
        history = year // 4 if is_pretrained else LEAST_YEARS_TO_TRAIN * year + horizon
        return Needs(history=history, longest_horizon=LONGEST_YEARS * year)

    @cached_property
    def history(self) -> History:
        return History(prices_of(self.panel))

    @property
    def names(self) -> list[str]:
        return [*NAMES, *self.panel.covariate_inputs]

    def examples(
        self,
        first: np.datetime64,
        last: np.datetime64,
        horizon: int | None,
        count: int,
        generator: np.random.Generator,
    ) -> Examples | None:
        days = range(*np.searchsorted(self.history.prices.dates, np.array([first, last + 1])))
        return draw_examples(self.history, days, count, generator, self._batch) if days else None

    def pretraining_examples(
        self, horizon: int | None, count: int, generator: np.random.Generator
    ) -> Examples | None:
        if not isinstance(prices := prices_of(self.panel), CurvePrices):
            return super().pretraining_examples(horizon, count, generator)
        parts = []
        for view, share in poorer_views(prices.curves, generator):
            days, drawn = range(len(view.dates)), round(share * count)
            parts.append(draw_examples(History(view), days, drawn, generator, self._batch))
        return joined(parts)

    def predict(
        self, windows: Windows, networks: Networks, calibration: np.ndarray | None
    ) -> Prediction:
        panel, places = self.panel, places_of(windows)
        stretch = np.ones((1, 1, 1 + len(panel.spreads))) if calibration is None else calibration
        mean, quantiles = self._forecast(windows, networks, places, stretch=stretch[..., :1])
        if has_curve(panel) and len(panel.series) > 1:
            # A spread moves far less than its legs, so the curve's shape comes from the spreads.
            below_front = self._forecast(windows, networks, places[..., :1], places[..., 1:])[0]
            shape = np.concatenate([np.zeros_like(mean[..., :1]), -below_front], -1)
            mean = shape + (mean - shape).mean(-1, keepdims=True)
        if not networks.levels:
            return Prediction(as_tensor(mean))
        spreads = self._spreads(windows, networks, places, stretch[..., 1:])
        ranges = (for_prediction(q, networks.levels, windows.levels) for q in (quantiles, spreads))
        return Prediction(as_tensor(mean), *map(as_tensor, ranges))

    def predict_contracts(
        self, windows: Windows, networks: Networks, calibration: np.ndarray | None
    ) -> Prediction | None:
        if not has_curve(self.panel):
            return None
        places = windows.contracts().maturities[:, None] - windows.weekdays_ahead()[..., None]
        stretch = 1.0 if calibration is None else calibration[..., :1]
        mean, quantiles = self._forecast(windows, networks, places, stretch=stretch)
        if not networks.levels:
            return Prediction(as_tensor(mean))
        ranges = for_prediction(quantiles, networks.levels, windows.levels)
        return Prediction(as_tensor(mean), as_tensor(ranges))

    def anchor(self, windows: Windows) -> np.ndarray:
        prices = self.history.prices
        day = np.searchsorted(prices.dates, windows.days, "right")[:, None, None] - 1
        return prices.anchor(day, windows.weekdays_ahead()[..., None], places_of(windows))

    def calibrate(self, windows: Windows, networks: Networks) -> np.ndarray:
        """From a forecast a month since the first network, each by the one of its own day."""
        panel, levels, year = self.panel, networks.levels, self.panel.periods_a_year
        if not levels:
            raise ConfigError("model.recalibrate needs a model.head that gives quantiles.")
        stretch = np.ones((len(windows), len(windows.horizons), 1 + len(panel.spreads)))
        if not len(rows := np.arange(year // 4, windows.ends[-1], year // 12)):
            return stretch
        past = windows.at(rows)
        places = places_of(past)
        some = np.unique(np.linspace(0, len(panel.series) - 1, _RECORD_SERIES).round().astype(int))
        prices = self._forecast(past, networks, places[..., some])[1]
        spreads = self._spreads(past, networks, places, 1.0)
        outcomes, released = panel.first_release()
        for column, horizon in enumerate(windows.horizons):
            made = np.flatnonzero(rows + horizon < len(panel))
            made = made[released[rows[made] + horizon] < len(panel)]
            actual, known_on = outcomes[rows[made] + horizon], released[rows[made] + horizon]
            of_prices = recalibration.excess_misses(prices[made, column], levels, actual[:, some])
            of_spreads = recalibration.excess_misses(
                spreads[made, column], levels, panel.spreads_of(actual)
            )
            excess = np.column_stack([of_prices.mean(1), of_spreads])
            stretch[:, column] = recalibration.stretches(
                excess, panel.days[known_on], windows.days, 12 * horizon / year
            )
        return stretch

    def _batch(self, targets: Targets) -> dict[str, np.ndarray]:
        dates = targets.history.prices.dates
        steps = self.window_days(dates, targets.day)
        earlier = [replace(targets, day=day) for day in steps.T[:-1]]
        features = np.stack([each.features() for each in (*earlier, targets)], 1)
        return {
            "inputs": np.concatenate([features, self.covariates(dates)[steps]], -1),
            "bend": targets.bend[:, None],
            "is_spread": np.full((len(steps), 1), targets.is_spread),
        }

    def _spreads(
        self, windows: Windows, networks: Networks, places: np.ndarray, stretch: np.ndarray | float
    ) -> np.ndarray:
        """The quantiles of the panel's spreads. One that is later less earlier is mirrored."""
        panel = self.panel
        legs = np.array([[*map(panel.series.index, pair)] for pair in panel.spreads], int)
        first, second = legs.reshape(-1, 2).T
        near, far = places[..., np.minimum(first, second)], places[..., np.maximum(first, second)]
        quantiles = self._forecast(windows, networks, near, far, stretch)[1]
        return np.where((first < second)[:, None], quantiles, -quantiles[..., ::-1])

    def _forecast(
        self,
        windows: Windows,
        networks: Networks,
        near: np.ndarray,
        far: np.ndarray | None = None,
        stretch: np.ndarray | float = 1.0,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and quantiles at window × horizon × place. NaN without a network or a place."""
        day = np.searchsorted(self.history.prices.dates, windows.days, "right") - 1
        origin, day, weekdays, near, other, stretch = np.broadcast_arrays(
            windows.days[:, None, None],
            day[:, None, None],
            np.maximum(windows.weekdays_ahead(), 1)[..., None],
            near,
            near if far is None else far,
            recalibration.NEW_DATA_STRETCH * stretch,
        )
        mean = np.full(near.shape, np.nan)
        quantiles = np.full((*near.shape, len(networks.levels)), np.nan)
        asked = np.argwhere((near >= 0) & (day > 0) & (origin >= networks.first_day))
        for start in range(0, len(asked), _ROWS_AT_ONCE):
            at = tuple(asked[start : start + _ROWS_AT_ONCE].T)
            legs = (near[at],) if far is None else (near[at], other[at])
            targets = Targets(self.history, day[at], weekdays[at], *legs)
            forecast = networks.forecast(origin[at], self._batch(targets))
            mean[at] = targets.anchor + targets.scale * forecast["point"][:, 0]
            if networks.levels:
                moves = targets.scale[:, None] * forecast["quantiles"][:, 0]
                quantiles[at] = recalibration.stretched(
                    targets.anchor[:, None] + moves, networks.levels, stretch[at], targets.bend > 0
                )
        return mean, quantiles
