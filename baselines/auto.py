"""The recommended model: roll-down, moved toward other models as far as their record warrants."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from torch import Tensor

from baselines.ensembles.base import Ensemble
from baselines.ensembles.range_weights import blended, range_odds, range_table
from baselines.ensembles.where_able import WhereAble
from fcast.backtest import conformal
from fcast.backtest.combination import weight_tables
from fcast.backtest.record import Record
from fcast.backtest.volatility import volatility
from fcast.errors import UnmetNeedError
from fcast.model.forecaster import Forecaster, Prediction
from fcast.model.shrinkage import signal_share
from fcast.model.windows import Windows, as_tensor
from fcast.settings import validate


class Auto(Ensemble):
    """ŷ = a + Σ w(k)·(ŷ(k) − a), where the anchor a is the first member that has a forecast.

    The curve's level and its shape have weights of their own. Each is the slope of the anchor's
    realised errors on the member's departures, shrunk by n / (n + n₀) for n errors that do not
    overlap, where n₀ is ``level_evidence`` or ``shape_evidence``. Weights are never negative, and
    sum to one at most.

    With a ``range_rate``, the members' own ranges are weighed against those from ŷ's past errors.
    Each starts at odds of ``range_prior`` to one, and the rate says how fast its record moves them.
    """

    needs_backtest = False
    range_odds: Tensor

    def __init__(
        self,
        members: Mapping[str, Forecaster],
        level_evidence: float = 300.0,
        shape_evidence: float = 30.0,
        range_rate: float | None = None,
        range_prior: float = 3.0,
    ) -> None:
        super().__init__({name: WhereAble(member) for name, member in members.items()})
        self.may_abstain = False
        level = validate.number("model.level_evidence", level_evidence, 1e-6)
        self.prior_counts = np.array(
            [level, validate.number("model.shape_evidence", shape_evidence, 1e-6)]
        )
        self.uses_ranges = range_rate is not None
        self.range_rate = validate.number("model.range_rate", range_rate or 0, 0)
        self.range_prior = validate.number("model.range_prior", range_prior, 1e-6)

    def fit_windows(self, windows: Windows) -> None:
        # Calm and wild times count alike when each error is taken over the volatility of its day.
        every_origin = windows.at(np.arange(windows.ends[0], windows.ends[-1] + 1))
        scale = volatility(every_origin)
        self._scale = scale[..., : len(windows.panel.series)].mean(-1)
        super().fit_windows(windows)
        if self.uses_ranges:
            record, own = self.record(every_origin), self._ranges(every_origin)
            mean = windows.panel.with_spreads(self._mean(record, self.fits_for(every_origin)))
            widths = conformal.calibrate(mean, scale, every_origin)
            past = conformal.quantiles_around(mean, scale, widths, every_origin)
            prior, rate = self.range_prior, self.range_rate
            odds = range_odds(own, past, scale, record, every_origin, prior, rate)
            self.keep(range_odds=as_tensor(odds[windows.ends - windows.ends[0]]))

    def weigh(self, record: Record) -> np.ndarray:
        """Origin × horizon × member × (level, shape): the weights of the departures."""
        scale = self._scale[..., None, None]
        departures = _level_and_shape((record.forecasts - _anchor(record.forecasts)) / scale)
        misses = _level_and_shape(-_anchor(record.errors()) / scale)
        products = (departures * misses).mean(-2)
        scored = np.isfinite(products)
        squares = record.past_sums(np.where(scored, (departures**2).mean(-2), 0))
        slopes = record.past_sums(products) / np.maximum(squares, 1e-12)
        count = record.past_sums(scored.astype(float)) / np.array(record.horizons)[:, None, None]
        shrinkage = signal_share(count + self.prior_counts, self.prior_counts)
        weights = (slopes * shrinkage).clip(0, 1) * (squares > 1e-12)
        # Members that say the same thing would otherwise be paid for it several times over.
        total = weights.sum(2, keepdims=True)
        return weights * weights.max(2, keepdims=True) / np.maximum(total, 1e-12)

    def predict_windows(self, windows: Windows, fits: Tensor) -> Prediction:
        mean, count = as_tensor(self._mean(self.record(windows), fits)), len(windows.panel.series)
        if not self.uses_ranges:
            return Prediction(mean)
        own, trust = map(as_tensor, blended(self.range_odds[fits].numpy(), self._ranges(windows)))
        return Prediction(mean, own[:, :, :count], own[:, :, count:], trust)

    def _ranges(self, windows: Windows) -> list[np.ndarray]:
        return [answer.ranges for answer in self.answers(windows)]

    def _mean(self, record: Record, fits: Tensor) -> np.ndarray:
        forecasts = record.forecasts
        anchor = _anchor(forecasts)
        if np.isnan(anchor).any():
            raise UnmetNeedError("has no member that suits this data. Add rw to model.members.")
        departures = np.nan_to_num(_level_and_shape(forecasts - anchor))
        moves = (departures * self.weights[fits].numpy()[..., None, :]).sum((2, -1))
        return anchor[:, :, 0] + moves

    def tables(self, windows: Windows) -> dict[str, pd.DataFrame]:
        """The level's weights as ``weights``, and ``shape_weights`` and ``range_weights``."""
        record = self.record(windows)
        present = np.isfinite(record.forecasts[..., :1])
        weights = self.weights[self.fits_for(windows)].numpy() * present
        weights += (present & (present.cumsum(2) == 1)) * (1 - weights.sum(2, keepdims=True))
        level, shape = (weight_tables(record, weights[..., [part]])["weights"] for part in (0, 1))
        tables = {"weights": level, "shape_weights": shape}
        if self.uses_ranges:
            odds = self.range_odds[self.fits_for(windows)].numpy()
            tables["range_weights"] = range_table(odds, self._ranges(windows), record, windows)
        return tables


def _anchor(by_member: np.ndarray) -> np.ndarray:
    return np.take_along_axis(by_member, np.isfinite(by_member).argmax(2, keepdims=True), axis=2)


def _level_and_shape(by_series: np.ndarray) -> np.ndarray:
    """Adds a last axis: the mean over the series, and each series less that mean."""
    level = np.broadcast_to(by_series.mean(-1, keepdims=True), by_series.shape)
    return np.stack([level, by_series - level], axis=-1)
