"""The Python interface. docs/api.md lists it; all of it is importable from ``fcast``."""

import warnings
from collections.abc import Mapping, Sequence
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from torch import nn

from fcast.data.cleaning import clean_quotes
from fcast.data.sources import monthly_quotes_from_config, panel_from_config, quotes_from_config
from fcast.data.strips.curve import cautions, curve_table
from fcast.errors import DataError
from fcast.model.catalog import locate
from fcast.report.notes import covariates, no_backtest
from fcast.results import Results
from fcast.run import scenarios
from fcast.run.execute import run_study
from fcast.run.scenarios import Run
from fcast.run.study import Study, plan_jobs
from fcast.scenarios.assessment import Risk
from fcast.scenarios.paths import paths_table
from fcast.settings import validate
from fcast.settings.config import Config, choices, data_config, overridden, root_config
from fcast.settings.devices import resolve_device
from fcast.settings.host import host_untouched
from fcast.store.saved import load_model

Data: TypeAlias = str | Path | Sequence[str | Path] | pd.DataFrame | pd.Series
Model = str | Mapping[str, Any] | nn.Module | type[nn.Module]


@host_untouched()
def read_quotes(data: Data = "wti", **options: Any) -> pd.DataFrame:
    """Cleaned quotes, a row for each date and contract. ``options`` are the ``data.*`` keys."""
    return clean_quotes(quotes_from_config(_data_config(data, options))).table


@host_untouched()
def monthly_curve(data: Data, **options: Any) -> pd.DataFrame:
    """A price for every month, from quotes of months, quarters, seasons and years.

    Weighted by their hours, the months give back every quote. Inside a quarter or a year they
    follow the market's own seasonal shape, as quoted up to that date. A warning says where there
    was none yet, and where overlapping quotes disagree.

    Parameters
    ----------
    data
        A path, a list of paths, a DataFrame or a data set's name.
    **options
        The ``data.*`` keys, such as ``root="DEB"``.

    Returns
    -------
    pandas.DataFrame
        ``date``, ``delivery`` (the month's first day), ``price``, and ``quoted``, which is false
        for a month whose price is inferred.

    Examples
    --------
    >>> quotes = pd.DataFrame({"contract": ["Jan-25", "Feb-25", "Q1-25"], "settle": [90, 90, 85]})
    >>> curve = monthly_curve(quotes.assign(date="2024-12-16"), root="TTF")
    >>> curve["price"].round(1).tolist(), curve["quoted"].tolist()
    ([90.0, 90.0, 75.5], [True, True, False])
    """
    quotes = monthly_quotes_from_config(_data_config(data, options))
    _warn(cautions(quotes))
    return curve_table(quotes)


@host_untouched()
def load_panel(data: Data = "wti", **options: Any) -> pd.DataFrame:
    """The target series by date, as models see them. ``options`` are the ``data.*`` keys."""
    return panel_from_config(_data_config(data, options)).frame


@host_untouched()
def forecast(
    model: Model | Sequence[Model] = "ftdnn",
    data: Data = "wti",
    horizon: int | Sequence[int] | np.ndarray = 3,
    *,
    data_options: Mapping[str, Any] | None = None,
    backtest: Mapping[str, Any] | None = None,
    search: Mapping[str, Any] | None = None,
    evaluation: Mapping[str, Any] | None = None,
    trainer: Mapping[str, Any] | None = None,
    logger: Any = None,
    quantiles: Sequence[float] = (),
    seed: int = 0,
    device: str = "auto",
) -> Results:
    """Backtest one or more models, score them, and forecast from the last date.

    A model is a name, ``{"model": name, **settings}``, a config with ``_target_``, a
    ``Forecaster`` or any ``nn.Module``. One model raises if it cannot run. With a list, as in a
    sweep, such models are listed in ``manifest["skipped"]`` and ``manifest["failed"]``.
    """
    resolve_device(device)
    config: Config = root_config() | {"horizon": _plain(horizon), "seed": seed, "device": device}
    config |= {"quantiles": _plain(quantiles), "trainer": dict(trainer or {}), "logger": logger}
    config["data"] = _data_config(data, data_options or {})
    for section, changes in (
        ("backtest", backtest),
        ("search", search),
        ("evaluation", evaluation),
    ):
        config[section] = overridden(config[section], changes or {}, section)
    several = isinstance(model, list | tuple)
    models = list(model) if isinstance(model, list | tuple) else [model]
    validate.whole_number("The number of models", len(models))
    jobs = [job for each in models for job in plan_jobs(config | {"model": each})]
    study = Study(config, panel_from_config(config["data"]))
    study.add(jobs)
    _warn(study.panel.warnings)
    results = run_study(study, strict=not several)
    results.frames = {k: deepcopy(v) for k, v in config["data"].items() if _holds_frame(v)}
    _warn([*covariates.unread(results.manifest), *no_backtest.of_run(results)])
    return results


@host_untouched()
def predict(
    saved_model: str | Path,
    data: Data | None = None,
    *,
    by: str = "series",
    quantiles: Sequence[float] | None = None,
    trust: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Forecast from newer data with a saved model, by series, contract, spread or strip.

    Nothing is searched or trained. ``trust`` allows a file to name a class outside fcast.
    """
    tables = {"series": "outlook", "contract": "contract_outlook", "spread": "spread_outlook"}
    tables["strip"] = "strip_outlook"
    validate.one_of("by", by, tables)
    saved = load_model(saved_model, trust)
    panel = saved.panel(*_choice(data, options))
    if by == "strip" and not panel.has_strips:
        raise DataError(f"{panel.source} quotes no quarter, season or year. Use by='contract'.")
    outlook = saved.outlook(panel, _plain(quantiles))[tables[by]]
    _warn([*panel.warnings, *saved.cautions(_plain(quantiles))])
    return outlook


@host_untouched()
def pretrain(
    data: Data | Sequence[Data] | Mapping[str, Data] = (),
    model: Model = "globalnet",
    out: str | Path = "weights.pt",
    *,
    overwrite: bool = False,
    data_options: Mapping[str, Any] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Train a network on many markets, once for each vintage, and write the weights to a file.

    A vintage sees no quote after its end. A model with ``"weights": out`` forecasts each origin
    with the latest vintage that ended before it.

    Parameters
    ----------
    data
        A folder, a file, a data set's name or a DataFrame; or a list of them, or a dictionary of
        them by name. Each product is a market.
    model
        A network, as ``forecast`` takes it: ``"lstm"``, a config, or any ``nn.Module``.
    out, overwrite
        The file to write. Only a file of weights is ever replaced.
    data_options
        The ``data.*`` keys that say how to read the files.
    **settings
        Those of ``fcast pretrain``: ``vintages``, ``horizon``, ``samples``, ``trials``, ``seed``,
        ``device``, ``storage``, ``workers`` and ``ray_address``. Any other is a key of the model.

    Returns
    -------
    pandas.DataFrame
        A row for each network, with its ``vintage``, its counts of ``markets`` and ``examples``,
        and the settings that the search chose.

    Examples
    --------
    >>> import fcast, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model = {"model": "lstm", "max_epochs": 1}
    ...     made = fcast.pretrain("synthetic", model, f"{folder}/w.pt", vintages=2010, horizon=1)
    >>> made["markets"].tolist()
    [1]
    """
    run = locate("lightning_modules.training.pretraining.pretrain_to_file")
    sources = data if isinstance(data, list | tuple | Mapping) else [data]
    given = {key: _plain(value) for key, value in settings.items()}
    replaces = validate.switch("overwrite", overwrite)
    return run(sources, model, Path(out).expanduser(), replaces, data_options or {}, given)


@host_untouched()
def simulate(
    saved_model: Run | Sequence[Run],
    data: Data | None = None,
    *,
    paths: int = 1000,
    seed: int = 0,
    model: str | None = None,
    trust: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Scenario paths of every contract, for every period up to the model's longest horizon.

    Several models, each of its own market, are simulated together. ``data`` is then one source for
    all or a list with one for each. ``model`` picks from a run of several.
    """
    markets = _markets(saved_model, data, model, trust, options)
    return paths_table(scenarios.simulate(markets, paths, seed))


@host_untouched()
def score_paths(
    results: Run | Sequence[Run],
    data: Data | None = None,
    *,
    seed: int = 0,
    model: str | None = None,
    trust: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Energy and variogram scores of the paths and of two rivals, at a run's past origins."""
    return scenarios.score_paths(_markets(results, data, model, trust, options), seed)


@host_untouched()
def risk(
    results: Run | Sequence[Run],
    positions: Data,
    data: Data | None = None,
    *,
    horizon: int | None = None,
    days: int | None = None,
    multiplier: float | Mapping[str, float] | None = None,
    paths: int = 10_000,
    seed: int = 0,
    model: str | None = None,
    trust: bool = False,
    **options: Any,
) -> Risk:
    """What a book of ``contract, lots`` could gain or lose, and how to hedge its physical rows.

    ``horizon`` is that of the page and the backtest; by default the shortest fitted.
    """
    if isinstance(positions, pd.Series | Mapping):
        positions = pd.Series(positions).rename_axis("contract").reset_index(name="lots")
    markets = _markets(results, data, model, trust, options)
    book = _path(positions)
    assessed = scenarios.risk(markets, book, options, horizon, multiplier, paths, seed, days)
    said = [warning for market in markets for warning in market.warnings()]
    _warn([w for w in assessed.manifest["warnings"] if w not in said])
    _warn(assessed.manifest["book_notes"])
    return assessed


@host_untouched()
def curve_factors(panel: pd.DataFrame, decay: float | None = None) -> pd.DataFrame:
    """Nelson-Siegel factors, fit error and each date's own λ, for a constant-maturity panel."""
    from fcast.factors.nelson_siegel import factor_table

    if panel.shape[1] < 4 or not all(str(name).isdigit() for name in panel.columns):
        raise DataError(
            "Factors need four or more columns, each named by its maturity in weekdays."
        )
    return factor_table(panel, decay)


def _markets(
    runs: Run | Sequence[Run], data: Any, model: str | None, trust: bool, options: Mapping[str, Any]
) -> list[scenarios.Fitted]:
    listed = [runs] if isinstance(runs, str | PathLike | Results) else list(runs)
    sources = data if listed[1:] and isinstance(data, list | tuple) else [data]
    markets = scenarios.open_markets(listed, [_choice(s, options) for s in sources], model, trust)
    _warn([warning for market in markets for warning in market.warnings()])
    return markets


def _choice(data: Data | None, options: Mapping[str, Any]) -> scenarios.DataChoice:
    if data is None or _is_named(data):
        return None if data is None else str(data), options
    return None, {"path": _path(data), **options}


def _warn(messages: Sequence[str]) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=4)


def _plain(value: Any) -> Any:
    """Arrays, tuples and NumPy's numbers, as a config file would give them."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return [_plain(each) for each in value] if isinstance(value, list | tuple | range) else value


def _holds_frame(value: Any) -> bool:
    if isinstance(value, Mapping | list | tuple):
        return any(map(_holds_frame, value.values() if isinstance(value, Mapping) else value))
    return isinstance(value, pd.DataFrame | pd.Series)


def _is_named(data: Data) -> bool:
    return isinstance(data, str) and data in choices("data")


def _path(data: Data) -> str | list[str] | pd.DataFrame:
    if isinstance(data, list | tuple):
        return [str(path) for path in data]
    if isinstance(data, pd.Series):
        is_word = isinstance(data.name, str) and not data.name.isdigit()
        return data.to_frame(data.name if is_word else "settle")
    return data if isinstance(data, pd.DataFrame) else str(data)


def _data_config(data: Data, options: Mapping[str, Any]) -> Config:
    if _is_named(data):
        return data_config(str(data), options)
    return data_config("file", {"path": _path(data), **options})
