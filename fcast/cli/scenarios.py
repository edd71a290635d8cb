"""``fcast simulate`` and ``fcast risk``."""

from pathlib import Path
from typing import TYPE_CHECKING

from fcast.cli.arguments import OUTPUT, out_folder, parse
from fcast.errors import ConfigError
from fcast.settings.config import Config

if TYPE_CHECKING:
    from fcast.run.scenarios import Fitted

_SHARED = OUTPUT | {"data": None, "model": None, "trust": False, "seed": 0}


def simulate(arguments: list[str]) -> None:
    usage = (
        "fcast simulate RESULTS... [FILE] [paths=1000] [seed=0] [model=NAME] [score=true] "
        "[out=paths.parquet|paths.csv]"
    )
    paths, settings, data = parse(usage, arguments, _SHARED | {"paths": 1000, "score": False}, 1)
    from fcast.report.paths_summary import print_paths
    from fcast.run import scenarios
    from fcast.run.describe import describe_panel
    from fcast.scenarios.paths import paths_table
    from fcast.settings.inputs import input_files
    from fcast.store.scenarios import PATH_FORMATS, check_paths_file, save_paths

    out = out_folder(settings) or _free_file()
    if out.suffix and not out.is_dir() and out.suffix.lower() not in PATH_FORMATS:
        raise ConfigError(f"out must be a folder, or end in {' or '.join(PATH_FORMATS)}.")
    out = out if out.suffix.lower() in PATH_FORMATS else out / "paths.parquet"
    check_paths_file(out, settings["overwrite"], input_files([*paths, data]))
    markets = _markets(*_runs_and_files(paths), settings, data)
    table = paths_table(scenarios.simulate(markets, settings["paths"], settings["seed"]))
    scores = scenarios.score_paths(markets, settings["seed"]) if settings["score"] else None
    save_paths(table, out)
    warnings = [warning for market in markets for warning in market.warnings()]
    print_paths(table, [describe_panel(market.panel) for market in markets], warnings, scores, out)


def risk(arguments: list[str]) -> None:
    usage = (
        "fcast risk RESULTS... POSITIONS [FILE] [horizon=N | days=N] [multiplier=N] "
        "[paths=10000] [seed=0] [model=NAME] [out=FOLDER]"
    )
    options = {"paths": 10_000, "horizon": None, "days": None, "multiplier": None}
    paths, settings, data = parse(usage, arguments, _SHARED | options, 2)
    from fcast.report.risk_page import print_risk
    from fcast.run import scenarios
    from fcast.store.claim import claimed
    from fcast.store.scenarios import save_risk

    runs, files = _runs_and_files(paths[:-1])
    positions, *files = [*files, paths[-1]]
    assessed = scenarios.risk(
        _markets(runs, files, settings, data),
        positions,
        data,
        *(settings[key] for key in ("horizon", "multiplier", "paths", "seed", "days")),
    )
    with claimed(out_folder(settings), Path("results", "risk")) as claim:
        save_risk(assessed, claim.out, settings["overwrite"])
    print_risk(assessed, claim.out)


def _runs_and_files(paths: list[str]) -> tuple[list[str], list[str]]:
    """The first path is a run or a saved model, and so is any other that looks like one."""
    runs = paths[:1] + [
        path
        for path in paths[1:]
        if path.endswith(".pt") or Path(path, "manifest.json").expanduser().is_file()
    ]
    return runs, [path for path in paths if path not in runs]


def _markets(runs: list[str], files: list[str], settings: Config, data: Config) -> list["Fitted"]:
    from fcast.run.scenarios import open_markets

    choices = [(None, data | {"path": file}) for file in files] or [(settings["data"], data)]
    return open_markets(runs, choices, settings["model"], settings["trust"])


def _free_file() -> Path:
    from fcast.store.publish import numbered_names

    files = (name.with_suffix(".parquet") for name in numbered_names(Path("results", "paths")))
    return next(file for file in files if not file.exists())
