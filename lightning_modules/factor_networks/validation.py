"""Trying settings on the time-ordered folds of a window."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fcast.model.windows import History
from lightning_modules.factor_networks import hqic
from lightning_modules.factor_networks.delay_line import Networks, Series
from lightning_modules.factor_networks.linear_path import LinearPath
from lightning_modules.factor_networks.packing import Packer
from lightning_modules.factor_networks.training import TrainsPerceptrons

_UNIT_OUTPUTS_AT_ONCE = 2**20


@dataclass(frozen=True)
class Validated:
    """Forecast and actual departures from the baseline, as trial × origin in time order.

    A trial has ``count`` of each, and zeros after them. Its window has ``examples`` in all.
    """

    forecasts: np.ndarray
    outcomes: np.ndarray
    count: np.ndarray
    examples: np.ndarray

    @property
    def squares(self) -> np.ndarray:
        return np.square(self.forecasts - self.outcomes).sum(1)


@dataclass(frozen=True)
class _Layout:
    """``networks`` are trial × fold × restart, and ``origins`` (trial × fold) × origin.

    A fold has ``validated`` origins, and repeats its last to fill the row.
    """

    networks: Networks
    origins: np.ndarray
    validated: np.ndarray
    examples: np.ndarray

    def joined(self, by_fold: np.ndarray) -> np.ndarray:
        """Trial × origin: each trial's folds end to end, then zeros."""
        count, steps = self.validated.sum(1), np.arange(self.origins.shape[1])
        real = np.arange(count.max()) < count[:, None]
        joined = np.zeros(real.shape)
        joined[real] = by_fold[steps < self.validated.reshape(-1, 1)]
        return joined


@dataclass(frozen=True)
class Folds:
    """``studies`` is study × (window, horizon, series). A study sees its own window alone."""

    learner: TrainsPerceptrons
    packer: Packer
    linear_path: LinearPath | None
    history: History
    series: Series
    studies: np.ndarray
    reach: int
    number: int

    def validate(
        self, studies: np.ndarray, tried: Mapping[str, np.ndarray], restarts: int, description: str
    ) -> Validated:
        """Train trial × fold × restart networks at once. The arguments hold an entry a trial."""
        line, layout = self.packer.line, self._layout(studies, tried, restarts)
        networks, origins = layout.networks, layout.origins
        trained = self.learner.train_networks(self.series, networks, self.packer, description)

        forecasts = np.empty(origins.shape)
        unit_outputs = restarts * origins.shape[1] * tried["hidden"].max()
        size = max(_UNIT_OUTPUTS_AT_ONCE // unit_outputs, 1)
        for start in range(0, len(origins), size):
            rows = slice(start * restarts, (start + size) * restarts)
            each = line.forecasts(
                self.series,
                networks.select(rows),
                np.repeat(origins[start : start + size], restarts, axis=0),
                trained.select(rows),
                self.packer.activation,
            )
            forecasts[start : start + size] = each.unflatten(0, (-1, restarts)).mean(1).numpy()

        by_fold = networks.select(slice(None, None, restarts))
        outcomes = self.series.outcome(by_fold, origins).numpy()
        baseline = 0.0 if line.changes else self.series.read(by_fold, origins).numpy()
        return Validated(
            layout.joined(forecasts - baseline),
            layout.joined(outcomes - baseline),
            layout.validated.sum(1),
            layout.examples,
        )

    @cached_property
    def linear_forecasts(self) -> np.ndarray:
        """Study × origin, on the same folds. They are zero for a model without a linear path."""
        studies = np.arange(len(self.studies))
        unused = dict.fromkeys(("hidden", "taps", "weight_decay"), np.zeros_like(studies))
        layout = self._layout(studies, unused, restarts=1)
        if self.linear_path is None:
            return layout.joined(np.zeros(layout.origins.shape))
        fits = self.linear_path.fit(self.series, layout.networks)
        by_fold = self.linear_path.forecasts(self.series, layout.networks, layout.origins, fits)
        return layout.joined(by_fold.numpy())

    def _layout(
        self, studies: np.ndarray, tried: Mapping[str, np.ndarray], restarts: int
    ) -> _Layout:
        windows = self.history.windows
        window, horizon, series = self.studies[studies].T
        first = windows.starts[window] + self.reach
        examples = windows.ends[window] - horizon - first + 1
        trained_on, skipped, validated = hqic.folds(examples, horizon, self.number)
        by_trial = {"version": self.history.group.numpy()[window], "series": series}
        by_trial |= {"first": first, "horizon": horizon, **tried}
        by_trial["taps"] = tried["taps"] + self.series.extra
        networks = Networks.crossed(
            **{key: values[:, None, None] for key, values in by_trial.items()},
            count=trained_on[..., None],
            restart=np.arange(restarts),
        )
        steps = np.minimum(np.arange(validated.max()), validated[..., None] - 1)
        origins = (first[:, None] + skipped)[..., None] + steps
        return _Layout(networks, origins.reshape(-1, steps.shape[-1]), validated, examples)
