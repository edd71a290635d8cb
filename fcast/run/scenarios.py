"""From saved models, or the runs that hold them, to paths and to the risk of a book."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from fcast.data.markets import find_market
from fcast.data.panel import Panel
from fcast.data.readers.cells.files import Source
from fcast.data.readers.options import ReadOptions
from fcast.errors import ConfigError, DataError, FcastError
from fcast.results import Results
from fcast.run.describe import describe_panel
from fcast.scenarios import history, paths
from fcast.scenarios.assessment import Risk, assess
from fcast.scenarios.moves import Moves
from fcast.scenarios.positions import read_positions
from fcast.settings import validate
from fcast.settings.inputs import input_files
from fcast.store import model_file
from fcast.store.folder import load_results
from fcast.store.saved import SavedModel, load_model

Run = str | Path | Results
DataChoice = tuple[str | None, Mapping[str, Any]]  # a data set's name, and ``data.*`` settings

_OF_ANY_FILE = ("encoding", "delimiter", "decimal", "missing")  # keys that a reader's errors advise


@dataclass(frozen=True)
class Fitted:
    """A saved model with the data to forecast from, and the run that made it if that is known."""

    saved: SavedModel
    run: Results | Path | None
    outlook: paths.Outlook

    @property
    def panel(self) -> Panel:
        return self.outlook.moves.panel

    def results(self) -> Results | None:
        return load_results(self.run) if isinstance(self.run, Path) else self.run

    def warnings(self) -> list[str]:
        said = list(self.panel.warnings)
        if self.outlook.contracts["q50"].isna().any():
            said.append(
                f"{self.saved.about['name']} has too few past errors for a range at some horizons. "
                "There, the paths' width comes from its other horizons or from past moves."
            )
        return said


def open_markets(
    runs: Sequence[Run], data: Sequence[DataChoice], model: str | None, trust: bool
) -> list[Fitted]:
    """Markets whose data end on different days start from the last day that all have."""
    if not runs or len(data) not in (1, len(runs)):
        raise ConfigError("Give a saved model for each market, and data for all or for each.")
    opened = [_open(run, model, trust) for run in runs]
    choices = list(data) * (len(runs) // len(data))
    panels = [saved.panel(*choice) for (saved, _), choice in zip(opened, choices, strict=True)]
    _check_alike(panels)
    if len({panel.days[-1] for panel in panels}) > 1:
        shared = set.intersection(*(set(Moves.of(panel).days) for panel in panels))
        if not shared:
            raise DataError("The markets have no date in common.")
        panels = [
            saved.panel(source, {**changes, "end": str(max(shared))})
            for (saved, _), (source, changes) in zip(opened, choices, strict=True)
        ]
    return [
        Fitted(saved, run, _outlook(saved, panel))
        for (saved, run), panel in zip(opened, panels, strict=True)
    ]


def simulate(markets: Sequence[Fitted], count: int, seed: int) -> list[paths.Paths]:
    count, seed = validate.whole_number("paths", count), validate.whole_number("seed", seed, 0)
    return paths.simulate([market.outlook for market in markets], count, seed)


def score_paths(markets: Sequence[Fitted], seed: int) -> pd.DataFrame:
    backtests = _backtests(markets, [market.results() for market in markets])
    scores = [history.joint_scores(backtests, h, seed) for h in _shared_horizons(markets)]
    if not any(map(len, scores)):
        raise FcastError(
            "Paths are scored on a run's backtest, with its ranges, and there is none here. "
            "Name a results folder, or a model inside one."
        )
    return pd.concat([each for each in scores if len(each)], ignore_index=True)


def risk(
    markets: Sequence[Fitted],
    positions: Source,
    options: Mapping[str, Any],
    horizon: int | None,
    multiplier: float | Mapping[str, float] | None,
    count: int,
    seed: int,
) -> Risk:
    held = read_positions(
        positions, ReadOptions.from_config({k: options.get(k) for k in _OF_ANY_FILE})
    )
    longest = min(market.outlook.periods for market in markets)
    horizon = next(iter(_shared_horizons(markets)), longest) if horizon is None else horizon
    runs = [market.results() for market in markets]
    read = input_files({"path": positions}) + [f for each in markets for f in each.panel.files]
    manifest = {
        "horizon": validate.whole_number("horizon", horizon, 1, longest),
        "paths": validate.whole_number("paths", count, 100),
        "seed": seed,
        "inputs": [str(path.absolute()) for path in read],
        "markets": [
            {"model": each.saved.about["name"], "data": describe_panel(each.panel)}
            for each in markets
        ],
        "multipliers": _multipliers(markets, runs, multiplier),
        "warnings": [warning for market in markets for warning in market.warnings()],
    }
    return assess(held, simulate(markets, count, seed), _backtests(markets, runs), manifest)


def _open(run: Run, model: str | None, trust: bool) -> tuple[SavedModel, Results | Path | None]:
    if isinstance(run, Results):
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "model.pt")
            file.write_bytes(run.models[_model_of(run, model)])
            return load_model(file, trust), run
    path = Path(run).expanduser()
    if model and path.is_dir():
        return _open(load_results(path), model, trust)
    file = model_file.find(path).resolve()
    is_in_run = (file.parents[1] / "forecasts.csv").is_file() if file.parents[1:] else False
    return load_model(file, trust), file.parents[1] if is_in_run else None


def _model_of(results: Results, model: str | None) -> str:
    if model is not None:
        return validate.one_of("model", model, results.models)
    ran = list(results.manifest["models"])
    asked = [name for name in ran if name not in results.manifest["benchmarks"]] or ran[:1]
    if len(asked) > 1:
        raise ConfigError(f"Say which model with model=. These ran: {', '.join(ran)}.")
    if asked[0] not in results.models:
        raise ConfigError(f"{asked[0]} was not saved. Only a model made from a config is.")
    return asked[0]


def _check_alike(panels: Sequence[Panel]) -> None:
    if len(frequencies := {panel.frequency for panel in panels}) > 1:
        raise DataError(f"The models are {' and '.join(sorted(frequencies))}; they must be alike.")
    roots = [panel.market.root for panel in panels]
    if len(set(roots)) < len(roots):
        raise DataError(f"Give one model for each market; these are of {', '.join(roots)}.")


def _outlook(saved: SavedModel, panel: Panel) -> paths.Outlook:
    moves, tables = Moves.of(panel), saved.outlook(panel)
    contracts, periods = tables["contract_outlook"], max(saved.about["horizons"])
    if contracts.empty:
        raise DataError(
            f"{saved.about['name']} forecasts no contract that still trades on its target date. "
            "Use a shorter horizon, or data.view=constant_maturity."
        )
    return paths.Outlook(moves, panel.days[-1], contracts, tables["spread_outlook"], periods)


def _shared_horizons(markets: Sequence[Fitted]) -> list[int]:
    return sorted(set.intersection(*(set(each.saved.about["horizons"]) for each in markets)))


def _backtests(markets: Sequence[Fitted], runs: Sequence[Results | None]) -> list[history.Backtest]:
    backtests = []
    for market, run in zip(markets, runs, strict=True):
        if run is None:
            return []
        name = market.saved.about["name"]
        tables = (run.contract_forecasts, run.spread_forecasts)
        contracts, spreads = (table[table["model"] == name] for table in tables)
        backtests.append(history.Backtest(market.outlook.moves, contracts, spreads))
    return backtests


def _multipliers(
    markets: Sequence[Fitted], runs: Sequence[Results | None], given: Any
) -> dict[str, float]:
    """By product: those given now, or else to the run. The markets' own need no entry."""
    roots = [market.panel.market.root for market in markets]
    found = {
        root: run.manifest["config"]["evaluation"]["multiplier"]
        for root, run in zip(roots, runs, strict=True)
        if run is not None
    }
    if isinstance(given, Mapping):
        for name, value in given.items():
            root = name if name in roots else find_market(str(name)).root
            found[validate.one_of("A product in multiplier", root, roots)] = value
    elif given is not None:
        if roots[1:]:
            raise ConfigError(f"Give multipliers by product, such as multiplier.{roots[0]}=1000.")
        found[roots[0]] = given
    return {k: validate.number("multiplier", v, 1e-12) for k, v in found.items() if v is not None}
