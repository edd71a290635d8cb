"""The folder of a monthly curve."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from fcast.data.quotes import Quotes
from fcast.data.strips.curve import curve_table
from fcast.report.pages.curve_page import render_curve
from fcast.results import FORMAT_VERSION
from fcast.store.csv_files import write_csv
from fcast.store.destination import MANIFEST, refuse_a_run
from fcast.store.publish import published


def save_curve(quotes: Quotes, out: Path, overwrite: bool, inputs: Sequence[Path]) -> None:
    refuse_a_run(out, "a curve", f", such as {out / 'curve'}")
    about = {"source": quotes.source, "product": quotes.market.root, "unit": quotes.market.unit}
    manifest = {
        "format_version": FORMAT_VERSION,
        "data": about | {"notes": [asdict(note) for note in quotes.notes]},
        "files": {"all": ["curve.csv", "report.html"]},
    }
    with published(out, overwrite, inputs) as draft:
        write_csv(curve_table(quotes), draft / "curve.csv")
        (draft / "report.html").write_text(render_curve(quotes), encoding="utf-8")
        (draft / MANIFEST).write_text(json.dumps(manifest, indent=2), encoding="utf-8")
