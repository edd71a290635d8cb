"""``fcast check``, ``predict``, ``compare`` and ``combine``."""

from pathlib import Path
from typing import TYPE_CHECKING

from fcast.cli.arguments import OUTPUT, out_folder, parse
from fcast.settings.config import Config, data_config

if TYPE_CHECKING:
    from fcast.results import Results


def check(arguments: list[str]) -> None:
    from fcast.cli.products import data_configs
    from fcast.report.data_check import print_data_check

    usage = "fcast check [FILE] [data=NAME] [data.KEY=VALUE ...]"
    paths, settings, data = parse(usage, arguments, {"data": None}, 0, 1)
    data |= {"path": paths[0]} if paths else {}
    config = data_config(settings["data"] or ("file" if "path" in data else "wti"), data)
    for count, product in enumerate(data_configs(config)):
        print(end="\n" if count else "")
        print_data_check(product)


def predict(arguments: list[str]) -> None:
    usage = (
        "fcast predict MODEL [FILE] [data.KEY=VALUE ...] [quantiles=[LEVEL,...]] [out=FOLDER] "
        "[trust=true]"
    )
    options = {"data": None, "trust": False, "quantiles": None}
    paths, settings, data = parse(usage, arguments, OUTPUT | options, 1, 2)
    from fcast.backtest.by_named_spread import legs_table
    from fcast.report.terminal import print_outlook
    from fcast.run.describe import describe_panel
    from fcast.settings.inputs import input_files
    from fcast.store.folder import save_outlook
    from fcast.store.saved import load_model

    data |= {"path": paths[1]} if len(paths) > 1 else {}
    saved = load_model(paths[0], settings["trust"])
    panel = saved.panel(settings["data"], data)
    tables, about = saved.outlook(panel, settings["quantiles"]), describe_panel(panel)
    if out := out_folder(settings):
        read = [*input_files(paths[0]), *panel.files]
        save_outlook(tables, about, out, settings["overwrite"], read)
    cautions = saved.found_nothing(panel, tables["outlook"]) + saved.cautions(settings["quantiles"])
    legs = legs_table(panel, len(panel) - 1, saved.about["horizons"])
    models = {saved.about["name"]: saved.about}
    print_outlook(tables | {"spread_legs": legs}, panel.frame, about, out, cautions, models)


def compare(arguments: list[str]) -> None:
    paths, settings, _ = parse("fcast compare FOLDER... [out=FOLDER]", arguments, OUTPUT, 1)
    from fcast.run.compare import compare as compare_runs

    _finish(compare_runs(paths), paths, settings, "comparison")


def combine(arguments: list[str]) -> None:
    usage = (
        "fcast combine FOLDER... [members=[A,B]] [weights=equal|recursive|rolling] [window=12] "
        "[name=NAME] [out=FOLDER]"
    )
    options = {"members": None, "weights": "equal", "window": 12, "name": "combination"}
    paths, settings, _ = parse(usage, arguments, OUTPUT | options, 1)
    from fcast.run.combine import combine as combine_runs

    results = combine_runs(paths, **{key: settings[key] for key in options})
    _finish(results, paths, settings, "combination")


def _finish(results: "Results", runs: list[str], settings: Config, default_name: str) -> None:
    from fcast.report.terminal import print_results
    from fcast.store.claim import claimed
    from fcast.store.destination import MANIFEST, check_destination
    from fcast.store.folder import save_results

    inputs = [Path(run).expanduser() / MANIFEST for run in runs]
    with claimed(out_folder(settings), Path("results", default_name)) as claim:
        check_destination(claim.out, settings["overwrite"], inputs=inputs)
        save_results(results, claim.out, settings["overwrite"])
    print_results(results, claim.out)
