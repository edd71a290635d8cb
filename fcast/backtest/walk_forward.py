"""The walk-forward backtest of one model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from torch import Tensor

from fcast.backtest import conformal
from fcast.backtest.schedule import SIZING_HORIZON, Schedule
from fcast.backtest.volatility import volatility
from fcast.data.panel import Panel
from fcast.data.strips.series import inferred_series
from fcast.errors import FcastError, UnmetNeedError
from fcast.model.forecaster import Forecaster, checked_mean
from fcast.model.quantiles import QUANTILES, at_levels, column_name, keep_positive, with_seven
from fcast.model.windows import Windows


@dataclass(frozen=True)
class Forecasts:
    """Window × horizon × (series, then spreads); ``quantiles`` adds a last axis.

    ``widths`` are the conformal half-widths of the last window, which a saved model carries on.
    """

    windows: Windows
    mean: np.ndarray
    quantiles: np.ndarray
    widths: np.ndarray

    def realised_errors(self) -> dict[int, int]:
        """At each horizon, how many errors were known at the last origin."""
        ends, released = self.windows.ends, self.windows.panel.first_release()[1]
        known = np.r_[released <= ends[-1], False]
        made = np.isfinite(self.mean).all(-1)
        return {
            horizon: int((made[:, step] & known[np.minimum(ends + horizon, len(released))]).sum())
            for step, horizon in enumerate(self.windows.horizons)
        }

    def table(self, name: str, positions: np.ndarray, spreads: bool, scored: bool) -> pd.DataFrame:
        """The long table of some windows. Scored rows need an outcome; the outlook has none."""
        panel, origins = self.windows.panel, self.windows.ends[positions]
        count = len(panel.series)
        columns = slice(count, None) if spreads else slice(count)
        names = np.array(panel.spread_names if spreads else panel.series, dtype=object)
        horizons = np.array(self.windows.horizons)
        mean = self.mean[positions][..., columns]
        wanted = np.isfinite(mean)
        if scored:
            wanted &= (origins[:, None] + horizons < panel.finished_rows)[..., None]
        window, step, series = np.nonzero(wanted)
        rows = {"model": name, "origin": panel.days[origins[window]], "horizon": horizons[step]}
        if scored:
            targets = origins[window] + horizons[step]
            actual = panel.with_spreads(panel.values)[:, columns][targets, series]
            rows |= {"target_date": panel.days[targets], "series": names[series]}
            rows |= {"forecast": mean[wanted], "actual": actual}
        else:
            ahead = np.stack([panel.dates_ahead(origins, int(h)) for h in horizons], axis=1)
            rows |= {
                "target_date": ahead[window, step],
                "series": names[series],
                "forecast": mean[wanted],
            }
        quantiles = self.quantiles[positions][:, :, columns][wanted]
        table = pd.DataFrame(
            rows | dict(zip(map(column_name, self.windows.levels), quantiles.T, strict=True))
        )
        if panel.has_strips:
            ends = origins[window], origins[window] + horizons[step] * scored
            table["inferred"] = inferred_series(panel)[:, columns][ends, series].any(0)
        return table.astype({"model": "str", "series": "str"})


def check_suits(model: Forecaster, panel: Panel, horizon: int, schedule: Schedule) -> None:
    """Raise unless the model can be run at this horizon; ``UnmetNeedError`` if it is its fault."""
    if model.needs_backtest:
        schedule.check_horizon(panel, horizon)
    needs = model.needs(panel, horizon)
    needs.check(panel)
    if needs.longest_horizon is not None and horizon > needs.longest_horizon:
        raise UnmetNeedError(
            f"forecasts at most {needs.longest_horizon} {panel.period_name}s ahead here."
        )
    schedule.check_history(panel, needs.history)


def walk_forward(
    model: Forecaster,
    panel: Panel,
    horizons: tuple[int, ...],
    schedule: Schedule,
    seed: int = 0,
    device: str = "cpu",
    quantiles: Sequence[float] = (),
) -> Forecasts:
    """Fit and forecast at every origin, from the warm-up to the last date."""
    for horizon in horizons:
        check_suits(model, panel, horizon, schedule)
    least = model.needs(panel, max(*horizons, SIZING_HORIZON)).history
    origins = schedule.origins(panel, least)
    windows = Windows(
        panel, origins, horizons, schedule.window, seed, device, with_seven(quantiles)
    )
    model.fit(windows.at(schedule.fit_rows(panel, origins)))
    return forecast(model, windows)


def forecast(model: Forecaster, windows: Windows, widths: np.ndarray | None = None) -> Forecasts:
    """Predict with a fitted model and add ranges, from ``widths`` or else from these windows."""
    prediction = model.predict(windows)
    mean = windows.panel.with_spreads(checked_mean(model, prediction, windows))
    scale = volatility(windows)
    widths = conformal.calibrate(mean, scale, windows) if widths is None else widths
    quantiles = conformal.quantiles_around(mean, scale, widths, windows)
    panel, count = windows.panel, len(windows.panel.series)
    for given, columns in (
        (prediction.quantiles, slice(count)),
        (prediction.spread_quantiles, slice(count, None)),
    ):
        if given is not None:
            past = quantiles[:, :, columns]
            own = own_quantiles(given, past.shape[:-1], windows.levels)
            if prediction.trust is not None:
                share = prediction.trust.cpu().numpy()[:, :, columns, None]
                own = np.where(np.isnan(past), own, share * own + (1 - share) * past)
            np.copyto(past, own, where=~np.isnan(own).any(-1, keepdims=True))
    quantiles[~np.isfinite(quantiles).all(-1)] = np.nan
    if panel.adjustment != "difference":  # whose zero means nothing
        lowest = np.fmin.accumulate(panel.latest(np.arange(len(panel))))[windows.ends]
        keep_positive(quantiles[:, :, :count], lowest[:, None, :, None])
    return Forecasts(windows, mean, quantiles, widths[-1:])


def own_quantiles(given: Tensor, shape: tuple[int, ...], levels: Sequence[float]) -> np.ndarray:
    """A model's quantiles at all the ``levels``. An error's text goes on from the model's name."""
    if given.shape[:-1] != shape or given.shape[-1] not in (len(QUANTILES), len(levels)):
        raise FcastError(
            f"returned quantiles of shape {tuple(given.shape)}, not {(*shape, len(levels))}."
        )
    return at_levels(given.cpu().double().numpy(), levels)
