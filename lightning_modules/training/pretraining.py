"""Pretraining: for each vintage, a search and a final training on the data up to its end."""

import gc
import json
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from fcast import progress
from fcast.errors import ConfigError, DataError, FcastError
from fcast.settings.devices import resolve_device
from fcast.version import __version__
from lightning_modules.features.base import FeatureSet
from lightning_modules.features.examples import Examples
from lightning_modules.search.choice import Subject
from lightning_modules.search.settings import Parameters, SearchSettings
from lightning_modules.search.trial_runner import TrialRunner, trial_runner
from lightning_modules.training.fitting import TrainingJob
from lightning_modules.training.network_config import NetworkConfig
from lightning_modules.training.pretraining_config import PretrainingConfig, network_to_pretrain
from lightning_modules.training.pretraining_data import (
    PretrainingMarket,
    default_ends,
    examples_of,
    features_until,
    read_markets,
)
from lightning_modules.training.vintages import (
    TrainedNetwork,
    Vintage,
    load_vintages,
    save_vintages,
)

LEAST_EXAMPLES = 100


def pretrain_to_file(
    sources: Sequence[Any] | Mapping[str, Any],
    model: Any,
    out: Path,
    overwrite: bool,
    data: Mapping[str, Any],
    given: Mapping[str, Any],
    say: Callable[[str], None] = lambda line: None,
) -> pd.DataFrame:
    """All of ``fcast pretrain``. Checkpoints lie beside ``out`` until it is written.

    Of the ``given`` settings, those that are not pretraining's own are the model's.
    """
    own = {field.name for field in fields(PretrainingConfig)}
    settings = PretrainingConfig(**{key: value for key, value in given.items() if key in own})
    config = network_to_pretrain(model, {k: v for k, v in given.items() if k not in own})
    _check_free(out, overwrite)
    if settings.ray_address is None:
        resolve_device(settings.device)
    if not (markets := read_markets(sources, settings.samples, data)):
        raise ConfigError("There is nothing to pretrain on. Name a folder, files or samples.")
    say(f"Markets: {', '.join(markets)}.")
    checkpoints, vintages, rows = out.with_name(f".{out.name}.checkpoints"), [], []
    try:
        for vintage in pretrain(markets, config, settings, checkpoints):
            vintages.append(vintage)
            for network in vintage.networks:
                rows.append(_summary(vintage, network, config))
                say(_in_words(rows[-1]))
        _check_free(out, overwrite)
        save_vintages(vintages, out)
    except OSError as error:
        raise FcastError(f"Cannot write {out} or its checkpoints: {error.strerror}.") from None
    shutil.rmtree(checkpoints, ignore_errors=True)
    return pd.DataFrame(rows)


def pretrain(
    markets: Mapping[str, PretrainingMarket],
    config: NetworkConfig,
    settings: PretrainingConfig,
    checkpoints: Path,
) -> Iterator[Vintage]:
    ends = sorted(np.array(settings.vintages or default_ends(markets), "datetime64[D]"))
    with trial_runner(
        checkpoints, settings.workers, settings.ray_address, settings.device
    ) as runner:
        for end in ends:
            yield _vintage(features_until(markets, end, config), end, config, settings, runner)
            gc.collect()  # a Trainer's cycles would keep this vintage's examples beside the next's


def _vintage(
    features: Mapping[str, FeatureSet],
    end: np.datetime64,
    config: NetworkConfig,
    settings: PretrainingConfig,
    runner: TrialRunner,
) -> Vintage:
    horizons: Sequence[Any] = settings.horizon if config.features.network_per_horizon else [None]
    networks, trials, outcomes = [], [], []
    counts: dict[str, int] = {}
    for horizon in horizons:
        examples, drawn = examples_of(features, horizon, config, settings.seed)
        if examples is None or len(examples) < LEAST_EXAMPLES:
            raise DataError(
                f"There are too few quotes up to {end} to train on. Name later vintages, "
                "add markets, or raise examples_a_day."
            )
        counts, first = drawn | counts, features[next(iter(drawn))]
        job = TrainingJob(config, first.shapes(), {}, horizon, settings.seed, settings.device)
        network, tried = _search_and_train(job, examples, end, settings, runner)
        networks.append(network)
        trials += tried
        outcomes.append(examples.outcomes.max())
    in_periods = config.features.network_per_horizon or (
        config.features.has_time_axis and config.lookback > 1
    )
    about = {
        "fcast": __version__,
        "module": config.factory.name,
        "head": config.head_name,
        "frequency": first.panel.frequency if in_periods else None,
        "examples": counts,
        "last_outcome": str(max(outcomes)),
        "seed": settings.seed,
        "trials": trials,
    }
    return Vintage(end + 1, tuple(networks), first.names, first.covariate_names, end, about)


def _search_and_train(
    job: TrainingJob,
    examples: Examples,
    end: np.datetime64,
    settings: PretrainingConfig,
    runner: TrialRunner,
) -> tuple[TrainedNetwork, list[dict[str, Any]]]:
    config, trials = job.config, []
    identity = [*config.identity(), job.horizon, job.seed, examples.digest()]
    shared = runner.shared(examples)

    def run(jobs: Sequence[TrainingJob]) -> list[dict[str, Any]]:
        names = [repr([*identity, each.settings, each.is_trial]) for each in jobs]
        results = runner.run(_train, jobs, names, shared)
        done(len(jobs))
        return results

    def score(asked: list[tuple[int, Parameters]]) -> list[float]:
        jobs = [replace(job, settings=each, is_trial=True) for _, each in asked]
        return [result["score"] for result in run(jobs)]

    chosen, is_searched = config.settings_at({}), bool(config.searched) and settings.trials > 1
    with progress.track(f"Vintage {end}", 1 + settings.trials * is_searched) as done:
        if is_searched:
            columns = {} if job.horizon is None else {"horizon": job.horizon}
            subject = Subject(columns, f"{config.factory.name}-{end}", identity, [])
            search = SearchSettings(trials=settings.trials, storage=settings.storage)
            (chosen,), table = config.pick([subject], score, search, job.seed, settings.workers)
            trials = table.to_dict("records")
        (result,) = run([replace(job, settings=chosen)])
    if not result["is_finite"]:
        raise FcastError("The training gave no finite weights. Use a lower learning_rate.")
    return TrainedNetwork.of(json.loads(result["described"]), result["weights"].numpy()), trials


def _train(job: TrainingJob, examples: Examples) -> dict[str, Any]:
    """On any worker. The result is plain enough for a checkpoint."""
    fit = replace(job, device=resolve_device(job.device)).run(examples)
    described, weights = json.dumps(fit.network.described()), torch.from_numpy(fit.network.weights)
    return {
        "described": described,
        "weights": weights,
        "score": fit.score,
        "is_finite": fit.is_finite,
    }


def _check_free(out: Path, overwrite: bool) -> None:
    """Only a file of weights is ever replaced."""
    if not out.exists():
        return
    try:
        load_vintages(out)
    except ConfigError:
        raise ConfigError(f"out={out} exists and is not a file of weights. Name another.") from None
    if not overwrite:
        raise ConfigError(f"out={out} exists. Name another file, or use overwrite=true.")


def _summary(vintage: Vintage, network: TrainedNetwork, config: NetworkConfig) -> dict[str, Any]:
    counts, values = vintage.about["examples"], config.values(network.settings)
    row = {"vintage": pd.Timestamp(vintage.end), "markets": len(counts)}
    row |= {"examples": sum(counts.values())}
    row |= {} if network.horizon is None else {"horizon": network.horizon}
    row |= {key: values[key] for key in config.searched}
    is_shrunk = config.training(network.settings).shrink
    return row | ({"shrinkage": network.shrinkage.round(2).tolist()} if is_shrunk else {})


def _in_words(row: Mapping[str, Any]) -> str:
    vintage, markets, examples, *_ = row.values()
    chosen = ", ".join(f"{key} {value}" for key, value in list(row.items())[3:])
    counts = f"{examples:,} examples from {markets} of the markets"
    return f"Vintage {vintage:%Y-%m-%d}: {counts}{'; ' * bool(chosen)}{chosen}."
