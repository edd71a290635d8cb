"""The search for each network's hidden size, and for its taps and weight decay."""

import itertools
from dataclasses import asdict, dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from fcast.model.windows import History, Windows
from lightning_modules.factor_networks import hqic
from lightning_modules.factor_networks.candidates import Candidates
from lightning_modules.factor_networks.delay_line import Series
from lightning_modules.factor_networks.linear_path import LinearPath
from lightning_modules.factor_networks.packing import Packer
from lightning_modules.factor_networks.perceptrons import parameter_count
from lightning_modules.factor_networks.regularisation import choose_decay
from lightning_modules.factor_networks.training import TrainsPerceptrons
from lightning_modules.factor_networks.validation import Folds
from lightning_modules.search.choice import Subject, choose
from lightning_modules.search.settings import Parameters, SearchSettings, Space

_PILOT_UNITS = 4  # enough for an interaction of two inputs
_DECAY_RESTARTS = 3
_GROWTH = 1.3  # of a window, after which an earlier search is out of date


@dataclass
class SizeSearch:
    """One study for each horizon and series, in the first window and again every few years.

    A study serves its window and the later ones. Where validation chooses the weight decay, it
    does so for a small pilot network, Optuna finds the size at that decay, and the decay is chosen
    again for that size.
    """

    learner: TrainsPerceptrons
    candidates: Candidates
    search: SearchSettings
    history: History
    series: Series
    packer: Packer
    linear_path: LinearPath | None
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    @cached_property
    def searched(self) -> np.ndarray:
        """The positions of the windows that hold a search."""
        windows = self.history.windows
        if self.search.keeps_pace and self.candidates.shrinks:
            return _keeping_pace(windows, self.search.every_years or 1)
        return windows.anchors(self.search.every_years)[0]

    @cached_property
    def folds(self) -> Folds:
        history, reach = self.history, self.packer.line.reach(max(self.candidates.taps))
        studies = [*itertools.product(self.searched, history.horizons, range(len(history.names)))]
        inputs = history, self.series, np.array(studies), reach, self.search.folds
        return Folds(self.learner, self.packer, self.linear_path, *inputs)

    def run(self) -> dict[str, np.ndarray]:
        """Each setting as search × horizon × series. All that was tried is left in ``tables``."""
        candidates, count = self.candidates, len(self.folds.studies)
        space: Space = {"hidden": candidates.hidden, "taps": candidates.taps}
        if candidates.shrinks:
            pilot = np.clip(_PILOT_UNITS, candidates.hidden[0], candidates.hidden[-1])
            chosen = {"hidden": np.full(count, pilot), "taps": np.full(count, max(candidates.taps))}
            chosen |= self._regularise(chosen)
            if len(candidates.hidden) * len(candidates.taps) > 1:
                shapes = self._choose(space, {"weight_decay": chosen["weight_decay"]})
                chosen = shapes | self._regularise(shapes)
        else:
            chosen = self._choose({**space, "weight_decay": candidates.weight_decay}, {})
        shape = (-1, len(self.history.horizons), len(self.history.names))
        return {key: values.reshape(shape) for key, values in chosen.items()}

    def _regularise(self, shapes: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        trials = choose_decay(self.folds, shapes, self.candidates.weight_decay, _DECAY_RESTARTS)
        labels = pd.DataFrame([self._labels(*study) for study in self.folds.studies.tolist()])
        labelled = labels.iloc[trials.pop("study")].reset_index(drop=True)
        self.tables["regularisation"] = labelled.join(trials)
        chosen = trials[trials["chosen"]]
        return {key: chosen[key].to_numpy(copy=True) for key in ("weight_decay", "shrinkage")}

    def _choose(self, space: Space, fixed: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Optuna's choice from ``space``. ``fixed`` holds the other settings, by study."""
        subjects = [
            self._subject(study, space, {key: float(values[i]) for key, values in fixed.items()})
            for i, study in enumerate(self.folds.studies.tolist())
        ]

        def score(trials: list[tuple[int, Parameters]]) -> list[float]:
            return self._score([(i, {**subjects[i].columns, **tried}) for i, tried in trials])

        winners, trials = choose(subjects, space, score, "hqic", self.search, self.packer.seed)
        if len(trials):
            self.tables["search"] = trials
        return {key: np.array([winner[key] for winner in winners]) for key in space}

    def _labels(self, window: int, horizon: int, series: int) -> Parameters:
        day = self.history.windows.days[window]
        return {"origin": day, "horizon": horizon, "factor": self.history.names[series]}

    def _subject(self, study: list[int], space: Space, fixed: Parameters) -> Subject:
        window, horizon, series = study
        windows, labels = self.history.windows, self._labels(window, horizon, series)
        settings = {
            "space": {key: list(values) for key, values in space.items()} | fixed,
            "search": asdict(self.search) | {"storage": None, "every_years": None},
            "training": asdict(self.learner.settings),
            "packer": asdict(self.packer) | {"device": None},
            "study": [horizon, series],
        }
        rows = slice(windows.starts[window], windows.ends[window] + 1)
        seen = self.series.inputs, self.series.outcomes[self.series.horizons.index(horizon)]
        data = [values[self.history.group[window], rows, series].numpy() for values in seen]
        if self.series.covariates is not None:
            data.append(self.series.covariates[rows].numpy())
        return Subject(
            labels | fixed,
            f"{type(self.learner).__name__.lower()}-{labels['origin']}-h{horizon}",
            settings,
            data,
        )

    def _score(self, trials: list[tuple[int, Parameters]]) -> list[float]:
        """Each trial's HQIC."""
        studies, kind = np.array([study for study, _ in trials]), self.search.hqic
        tried = {
            key: np.array([trial[key] for _, trial in trials])
            for key in ("hidden", "taps", "weight_decay")
        }
        result = self.folds.validate(studies, tried, self.search.restarts, "Choosing sizes")
        parameters = np.asarray(parameter_count(tried["hidden"], tried["taps"] + self.series.extra))
        sample = result.examples if kind == "auto" and self.candidates.shrinks else result.count
        return hqic.hqic(result.squares, result.count, parameters, kind, sample).tolist()


def _keeping_pace(windows: Windows, most_years: int) -> np.ndarray:
    """The first window, then the first of a year once it is much longer or the years are up."""
    years = windows.days.astype("datetime64[Y]").astype(int)
    rows, due = windows.ends - windows.starts + 1, [0]
    for new_year in windows.anchors()[0][1:]:
        last = due[-1]
        if rows[new_year] >= _GROWTH * rows[last] or years[new_year] >= years[last] + most_years:
            due.append(new_year)
    return np.array(due)
