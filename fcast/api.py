"""The Python interface. docs/api.md lists it; all of it is importable from ``fcast``."""

import warnings
from collections.abc import Mapping, Sequence
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from torch import nn

from fcast.data.build import usable_quotes
from fcast.data.given import Data, as_path, config_of, is_named
from fcast.data.sources import (
    monthly_quotes_from_config,
    panel_from_config,
    panel_options,
    quotes_from_config,
)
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
from fcast.settings.config import Config, overridden, root_config
from fcast.settings.devices import resolve_device
from fcast.settings.host import host_untouched
from fcast.store.saved import load_model

Model = str | Mapping[str, Any] | nn.Module | type[nn.Module]


@host_untouched()
def read_quotes(data: Data = "wti", **options: Any) -> pd.DataFrame:
    """Read settlement prices, and clean them as a run would.

    Parameters
    ----------
    data
        A data set's name, such as ``"natgas"``; a file, a folder, a glob or a list of them; or
        a DataFrame or a Series of settlement prices.
    **options
        The ``data.*`` keys, such as ``root="CL"`` or ``end="2020-12-31"``.

    Returns
    -------
    pandas.DataFrame
        A row for each date and contract: ``date``, ``contract``, ``delivery``, ``expiry``,
        ``settle`` and any further figures, such as ``volume``. Data that names no contracts has
        ``rank`` or ``maturity`` in their place.

    Examples
    --------
    >>> import fcast
    >>> quotes = fcast.read_quotes("synthetic", years=1)
    >>> quotes["contract"].head(2).tolist()
    ['SYNG2007', 'SYNH2007']
    >>> fcast.read_quotes("synthetic", years=1, start="2007-03", end="2007-03")["date"].nunique()
    22
    """
    config = config_of(data, options)
    return usable_quotes(quotes_from_config(config), panel_options(config)).table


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
    quotes = monthly_quotes_from_config(config_of(data, options))
    _warn(cautions(quotes))
    return curve_table(quotes)


@host_untouched()
def load_panel(data: Data = "wti", **options: Any) -> pd.DataFrame:
    """Turn settlement prices into the series that the models forecast.

    Parameters
    ----------
    data
        A data set's name, such as ``"natgas"``; a file, a folder, a glob or a list of them; or
        a DataFrame or a Series of settlement prices.
    **options
        The ``data.*`` keys, such as ``frequency="weekly"`` or ``view="nearby"``.

    Returns
    -------
    pandas.DataFrame
        Dates by series. A constant maturity is named by its weekdays to expiry, and a nearby by
        its rank.

    Examples
    --------
    >>> import fcast
    >>> panel = fcast.load_panel("synthetic", years=2, maturities=[30, 240])
    >>> panel.shape, list(panel)
    ((24, 2), ['30', '240'])
    """
    return panel_from_config(config_of(data, options)).frame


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

    The backtest is time-series cross-validation with a rolling origin: at each origin, a model sees
    only the data up to that date. The benchmarks run beside it on the same origins.

    Parameters
    ----------
    model
        A name such as ``"auto"``; ``{"model": name, **settings}``; a config with ``_target_``;
        a ``Forecaster``; any ``nn.Module``, as a class or an object; or a list of these.
    data
        A data set's name, such as ``"natgas"``; a file, a folder, a glob or a list of them; or
        a DataFrame or a Series of settlement prices.
    horizon
        How many periods ahead, or a list of such numbers. A period is a month by default.
    data_options
        The ``data.*`` keys, such as ``{"root": "CL", "frequency": "weekly"}``.
    backtest
        The ``backtest.*`` keys, such as ``{"start": "2018"}`` for the first origin.
    search
        The ``search.*`` keys, which say how Optuna searches a network's settings.
    evaluation
        The ``level`` of the tests, and the ``cost`` and ``multiplier`` of the trades.
    trainer
        Arguments for the Lightning ``Trainer`` of each network.
    logger
        ``"csv"``, ``"tensorboard"`` or ``"mlflow"``, a config of one, or a Lightning logger.
    quantiles
        Levels beside the usual seven, such as ``[0.01, 0.99]``.
    seed
        The same seed and data give the same forecasts.
    device
        ``"auto"``, ``"cpu"``, ``"cuda"`` or one GPU such as ``"cuda:1"``.

    Returns
    -------
    Results
        The forecast from the last date, the backtest and its scores. Nothing is written to
        disk.

    Raises
    ------
    FcastError
        If a single model cannot run. In a list, such a model is noted in
        ``manifest["skipped"]`` or ``manifest["failed"]``, and the others go on.

    Examples
    --------
    >>> import fcast
    >>> results = fcast.forecast("ar1", "synthetic", [1, 3], data_options={"years": 6})
    >>> outlook = results.outlook.query("model == 'ar1' and series == '30'")
    >>> outlook["horizon"].tolist()
    [1, 3]
    >>> list(results.manifest["models"])
    ['ar1', 'rw', 'rolldown']
    """
    resolve_device(device)
    config: Config = root_config() | {"horizon": _plain(horizon), "seed": seed, "device": device}
    config |= {"quantiles": _plain(quantiles), "trainer": dict(trainer or {}), "logger": logger}
    config["data"] = config_of(data, data_options or {})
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
    """Forecast from newer data with a saved model. Nothing is searched or trained.

    Parameters
    ----------
    saved_model
        A model's file, or a results folder that holds one model beside the benchmarks.
    data
        Newer quotes to start from, in any form that ``forecast`` takes. By default the run's
        own data is read again.
    by
        ``"contract"``, ``"series"``, ``"spread"`` or ``"strip"``.
    quantiles
        Levels beside the usual seven; by default those of the run.
    trust
        Allow a saved model to import a class that is not part of fcast.
    **options
        The ``data.*`` keys, such as ``root="CL"`` or ``end="2020-12-31"``.

    Returns
    -------
    pandas.DataFrame
        A row for each horizon and each contract, series, spread or strip, with its ``forecast``
        and its quantiles ``q05`` to ``q95``.

    Examples
    --------
    >>> import fcast, tempfile
    >>> results = fcast.forecast("rolldown", "synthetic", 1, data_options={"years": 6})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     run = fcast.save_results(results, f"{folder}/run")
    ...     outlook = fcast.predict(run, by="contract", years=7)
    >>> print(outlook["origin"].iloc[0].date())
    2013-12-31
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
    """Draw scenario paths of every contract, for every period up to the model's longest horizon.

    Parameters
    ----------
    saved_model
        ``Results``, a results folder or a saved model. Give a list, with one for each market,
        to draw several markets together.
    data
        Newer quotes to start from; by default the run's own data. With several markets, give
        one source for all or a list with one for each.
    paths
        How many paths to draw.
    seed
        Picks other paths.
    model
        Which model, where the run has several.
    trust
        Allow a saved model to import a class that is not part of fcast.
    **options
        The ``data.*`` keys, such as ``root="CL"`` or ``end="2020-12-31"``.

    Returns
    -------
    pandas.DataFrame
        ``path``, ``horizon``, ``target_date``, ``contract`` and ``price``, for as long as each
        contract trades.

    Examples
    --------
    >>> import fcast
    >>> results = fcast.forecast("rolldown", "synthetic", 1, data_options={"years": 6})
    >>> paths = fcast.simulate(results, paths=100)
    >>> len(paths.query("contract == 'SYNZ2013'"))
    100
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
    """Backtest the paths as a whole, beside rival ways of drawing them.

    The energy score and the variogram score judge the joint distribution of the nearest contracts.
    Lower is better.

    Parameters
    ----------
    results
        ``Results`` or a results folder, or a list with one for each market.
    data
        Newer quotes to start from; by default the run's own data. With several markets, give
        one source for all or a list with one for each.
    seed
        Picks other paths.
    model
        Which model, where the run has several.
    trust
        Allow a saved model to import a class that is not part of fcast.
    **options
        The ``data.*`` keys, such as ``root="CL"`` or ``end="2020-12-31"``.

    Returns
    -------
    pandas.DataFrame
        ``origin``, ``horizon``, ``method``, ``energy`` and ``variogram``.

    Examples
    --------
    >>> import fcast
    >>> short = {"data_options": {"years": 6}, "backtest": {"start": "2012-07"}}
    >>> scores = fcast.score_paths(fcast.forecast("rolldown", "synthetic", 1, **short))
    >>> "paths" in scores.groupby("method")["energy"].mean()
    True
    """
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
    """Find what a book could gain or lose, and how to hedge its physical rows.

    Parameters
    ----------
    results
        ``Results``, a results folder or a saved model. Give a list, with one for each market,
        to draw several markets together.
    positions
        The book: a file or a DataFrame with the columns ``contract`` and ``lots``, and ``buy``
        or ``sell`` for physical volumes; or a dictionary of lots by contract.
    data
        Newer quotes to start from; by default the run's own data. With several markets, give
        one source for all or a list with one for each.
    horizon
        How many of the run's periods ahead the page and the backtest look; by default the run's
        shortest horizon.
    days
        How many trading days ahead, in place of ``horizon``. It needs daily quotes.
    multiplier
        The money that a lot gains when its price rises by 1, where fcast does not know it. With
        several markets, give a dictionary by product.
    paths
        How many paths to draw.
    seed
        Picks other paths.
    model
        Which model, where the run has several.
    trust
        Allow a saved model to import a class that is not part of fcast.
    **options
        The ``data.*`` keys, such as ``root="CL"`` or ``end="2020-12-31"``.

    Returns
    -------
    Risk
        The book as it was understood, its value at risk and expected shortfall, the best hedge,
        and a backtest of the value at risk.

    Examples
    --------
    >>> import fcast
    >>> results = fcast.forecast("rolldown", "synthetic", 1, data_options={"years": 6})
    >>> book = fcast.risk(results, {"Jun-13": 10, "Dec-13": -10}, paths=1000)
    >>> figures = book.risk.set_index("metric")["value"]
    >>> bool(0 < figures["var_95"] < figures["es_95"])
    True
    """
    from fcast.scenarios.books.reading.frames import as_table

    markets = _markets(results, data, model, trust, options)
    book = as_path(as_table(positions))
    assessed = scenarios.risk(markets, book, options, horizon, multiplier, paths, seed, days)
    said = [warning for market in markets for warning in market.warnings()]
    _warn([w for w in assessed.manifest["warnings"] if w not in said])
    _warn(assessed.manifest["book_notes"])
    return assessed


@host_untouched()
def curve_factors(panel: pd.DataFrame, decay: float | None = None) -> pd.DataFrame:
    """Fit the Nelson-Siegel level, slope and curvature to each date's curve.

    Parameters
    ----------
    panel
        Dates by constant maturities, as ``load_panel`` gives them. It needs four or more.
    decay
        The decay λ, per weekday. By default it is fitted to the whole panel, which looks ahead:
        use these factors to describe a market, not to backtest.

    Returns
    -------
    pandas.DataFrame
        For each date, the three factors, the fit error and that date's own best λ.

    Examples
    --------
    >>> import fcast
    >>> factors = fcast.curve_factors(fcast.load_panel("synthetic", years=2))
    >>> list(factors)[:3]
    ['level', 'slope', 'curvature']
    """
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
    if data is None or is_named(data):
        return None if data is None else str(data), options
    return None, {"path": as_path(data), **options}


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
