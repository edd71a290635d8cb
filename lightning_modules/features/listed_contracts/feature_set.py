"""The feature set whose network gives one distribution for all the listed contracts."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from fcast.backtest.bridge import bridge
from fcast.data.listed import Listed
from fcast.data.panel import Panel
from fcast.errors import ConfigError, UnmetNeedError
from fcast.model.anchor import anchor_forecast, has_curve
from fcast.model.forecaster import Prediction
from fcast.model.joint import JointForecast
from fcast.model.needs import Needs
from fcast.model.slots import Slots
from fcast.model.windows import Windows, as_tensor
from lightning_modules.features.base import BLANK_EXAMPLES, FeatureSet, Networks
from lightning_modules.features.examples import Examples, joined
from lightning_modules.features.listed_contracts.books import BOOKS, Outcomes
from lightning_modules.features.listed_contracts.forecast import TokenForecast, can_forecast
from lightning_modules.features.listed_contracts.inputs import NAMES
from lightning_modules.features.listed_contracts.sampling import draw_examples
from lightning_modules.features.listed_contracts.series import series_books
from lightning_modules.heads.joint import TRAINING_TOKENS

LONGEST_YEARS = LEAST_YEARS_TO_TRAIN = 2
_STRIDES = {1: 0.86, 5: 0.07, 21: 0.07}  # pretraining's shares of daily, weekly and monthly quotes
_ORIGINS_AT_ONCE, _BLANK_TOKENS = 64, 3


class ListedContracts(FeatureSet):
    """Its forecast of each contract is today's price, and its ranges are those of books."""

    has_time_axis = False

    @classmethod
    def needs(cls, panel: Panel, horizon: int, lookback: int, is_pretrained: bool) -> Needs:
        if panel.listed is None:
            raise UnmetNeedError(
                "needs quotes by contract. Name the product of nearby series with data.root, or "
                "use model=globalnet."
            )
        year = panel.periods_a_year
        history = 1 if is_pretrained else LEAST_YEARS_TO_TRAIN * year + horizon
        return Needs(history=history, longest_horizon=LONGEST_YEARS * year)

    @cached_property
    def listed(self) -> Listed:
        """On every quoted date, which may go back further than the panel's rows."""
        if self.panel.quotes is None or self.panel.listed is None:
            raise ConfigError(
                "model.features=listed_contracts needs quotes by contract, and "
                f"{self.panel.source} names none. Name the product of nearby series with data.root."
            )
        return Listed.daily(self.panel.quotes, self.panel.days[-1])

    @property
    def names(self) -> list[str]:
        return [*NAMES, *self.panel.covariate_inputs]

    @property
    def quoted_days(self) -> np.ndarray:
        return self.listed.days

    def blank_batch(self) -> dict[str, np.ndarray]:
        shape = (BLANK_EXAMPLES, _BLANK_TOKENS)
        apart = np.tile(np.eye(_BLANK_TOKENS), (BLANK_EXAMPLES, 1, 1))
        return {
            "inputs": np.zeros((*shape, len(self.names))),
            "mask": np.ones(shape, bool),
            "books": np.ones((BLANK_EXAMPLES, BOOKS, _BLANK_TOKENS)),
            "level_weights": np.full(shape, 1 / _BLANK_TOKENS),
            "level_volatility": np.zeros((BLANK_EXAMPLES, 1)),
            **{name: np.zeros(shape) for name in ("targets", "beta", "weekly_beta")},
            **{name: np.ones(shape) for name in ("scale", "residual")},
            **dict.fromkeys(("correlation", "weekly_correlation"), apart),
        }

    def examples(
        self,
        first: np.datetime64,
        last: np.datetime64,
        horizon: int | None,
        count: int,
        generator: np.random.Generator,
    ) -> Examples | None:
        seen, span = self.listed, (first, last)
        return draw_examples(seen, self._outcomes, span, count, generator, self._with_covariates)

    def pretraining_examples(
        self, horizon: int | None, count: int, generator: np.random.Generator
    ) -> Examples | None:
        days, parts = self.listed.days, []
        assert self.panel.quotes is not None
        # A copy, so that its tables of prices are freed before the next market's are made.
        outcomes, span = Outcomes(self.panel.quotes, replace(self.listed)), (days[0], days[-1])
        # A short curve has fewer spreads to teach, so it gets fewer examples.
        fullness = np.minimum((self.listed.numbers >= 0).sum(1) / TRAINING_TOKENS, 1).mean()
        for stride, share in _STRIDES.items():
            seen = self.listed.at(np.arange(generator.integers(stride), len(days), stride))
            drawn = round(share * count * fullness)
            parts.append(
                draw_examples(seen, outcomes, span, drawn, generator, self._with_covariates)
            )
        found = [part for part in parts if part is not None]
        return joined(found) if found else None

    def predict_joint(self, slots: Slots, networks: Networks) -> JointForecast | None:
        if not can_forecast(slots, networks).all():
            return None
        return TokenForecast(slots, networks, self._with_covariates)

    def predict(
        self, windows: Windows, networks: Networks, calibration: np.ndarray | None
    ) -> Prediction:
        panel, count = self.panel, len(self.panel.series)
        mean = self.anchor(windows)
        mean[windows.days < networks.first_day] = np.nan

        def books(rows: np.ndarray, horizon: int, slots: Slots) -> np.ndarray:
            return series_books(panel, rows, horizon, slots)

        changes = self._quantiles(windows, networks, books, count + len(panel.spreads))
        ranges = panel.with_spreads(mean)[..., None] + changes
        return Prediction(*map(as_tensor, (mean, ranges[:, :, :count], ranges[:, :, count:])))

    def predict_contracts(
        self, windows: Windows, networks: Networks, calibration: np.ndarray | None
    ) -> Prediction | None:
        panel, quoted = self.panel, windows.contracts()

        def books(rows: np.ndarray, horizon: int, slots: Slots) -> np.ndarray:
            assert panel.listed is not None
            is_alive = slots.expiries >= panel.dates_ahead(rows, horizon)[:, None]
            is_same = panel.listed.names[panel.listed.numbers[rows], None] == slots.names[:, None]
            return (is_same & is_alive[:, None]).astype(float)

        changes = self._quantiles(windows, networks, books, quoted.settle.shape[1])
        mean = np.where(np.isnan(changes[..., 0]), np.nan, quoted.settle[:, None])
        return Prediction(as_tensor(mean), as_tensor(mean[..., None] + changes))

    def anchor(self, windows: Windows) -> np.ndarray:
        mean = anchor_forecast(windows)
        for step, horizon in enumerate(() if has_curve(self.panel) else windows.horizons):
            stays_put = bridge(self.panel, windows.ends, horizon).stays_put
            np.copyto(mean[:, step], stays_put, where=np.isfinite(stays_put))
        return mean

    def _quantiles(
        self,
        windows: Windows,
        networks: Networks,
        books: Callable[[np.ndarray, int, Slots], np.ndarray],
        count: int,
    ) -> np.ndarray:
        """Window × horizon × book × level, of changes; NaN for an empty book."""
        rows, weekdays = np.searchsorted(self.listed.days, windows.days), windows.weekdays_ahead()
        found = np.full((*weekdays.shape, count, len(windows.levels)), np.nan)
        able = np.flatnonzero(can_forecast(Slots(self.listed, rows), networks))
        for start in range(0, len(able), _ORIGINS_AT_ONCE):
            some = able[start : start + _ORIGINS_AT_ONCE]
            slots = Slots(self.listed, rows[some])
            forecast = TokenForecast(slots, networks, self._with_covariates)
            for step, horizon in enumerate(windows.horizons):
                weights = books(windows.ends[some], horizon, slots)
                distribution = forecast.after(weekdays[some, step])
                quantiles = distribution.quantiles(as_tensor(weights), windows.levels).numpy()
                found[some, step] = np.where(weights.any(-1, keepdims=True), quantiles, np.nan)
        return found

    @cached_property
    def _outcomes(self) -> Outcomes:
        assert self.panel.quotes is not None
        return Outcomes(self.panel.quotes, self.listed)

    def _with_covariates(self, inputs: np.ndarray, origins: np.ndarray) -> np.ndarray:
        known = self.covariates(origins)[:, None]
        return np.concatenate([inputs, known.repeat(inputs.shape[1], 1)], -1)
