"""``fcast curve``."""

from pathlib import Path

from fcast.cli.arguments import OUTPUT, out_folder, parse
from fcast.settings.config import data_config

_USAGE = """fcast curve FILE [data.KEY=VALUE ...] [out=FOLDER] [overwrite=true]

Turn quotes of months, quarters, seasons and years into a price for every month, on every date.
The command prints the last date's curve, and writes curve.csv and a page with its chart.

  FILE       a file, a folder or a glob of settlement prices
  data.KEY   how to read it, such as data.root=DEB, or data.end=2024-06-28 for an earlier curve
  out        the folder to write; by default a new one under results/
  overwrite  replace an earlier curve in that folder

Example: fcast curve eex_export/ out=curve"""


def curve(arguments: list[str]) -> None:
    paths, settings, data = parse(_USAGE, arguments, OUTPUT | {"data": None}, 0, 1)
    from fcast.data.sources import monthly_quotes_from_config
    from fcast.report.terminal.curve import print_curve
    from fcast.settings.inputs import input_files
    from fcast.store.claim import claimed
    from fcast.store.curve import save_curve

    data |= {"path": paths[0]} if paths else {}
    config = data_config(settings["data"] or "file", data)
    quotes = monthly_quotes_from_config(config)
    with claimed(out_folder(settings), Path("results", "curve")) as claim:
        save_curve(quotes, claim.out, settings["overwrite"], input_files([config]))
    print_curve(quotes, claim.out)
