"""The files of paths, and the folder of a book's risk."""

import json
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from fcast.errors import ConfigError, FcastError
from fcast.files import whole_file
from fcast.results import FORMAT_VERSION
from fcast.scenarios.assessment import TABLES, Risk
from fcast.settings import validate
from fcast.store.csv_files import write_csv
from fcast.store.destination import MANIFEST, refuse_a_run
from fcast.store.publish import published

PATH_FORMATS = (".parquet", ".csv")
_PATH_COLUMNS = ["path", "horizon", "target_date", "contract", "price"]


def save_risk(risk: Risk, out: Path, overwrite: bool = False) -> Path:
    from fcast.report.pages.risk_page import render_risk

    refuse_a_run(out, "a book's risk", f", such as {out / 'risk'}")
    files = {"all": [*(f"{name}.csv" for name in TABLES), "report.html"]}
    manifest = {"format_version": FORMAT_VERSION, **risk.manifest, "files": files}
    with published(out, overwrite, [Path(name) for name in risk.manifest["inputs"]]) as draft:
        for name in TABLES:
            write_csv(getattr(risk, name), draft / f"{name}.csv")
        (draft / "report.html").write_text(render_risk(risk), encoding="utf-8")
        (draft / MANIFEST).write_text(json.dumps(manifest, indent=2), encoding="utf-8")
    return out


def check_paths_file(out: Path, overwrite: bool, inputs: Sequence[Path]) -> None:
    """Only a file of paths is ever replaced."""
    if not out.exists():
        return
    if any(out.samefile(path) for path in inputs if path.exists()) or not _holds_paths(out):
        raise ConfigError(f"{out} exists, and is not a file of paths. Choose another out=.")
    if not validate.switch("overwrite", overwrite):
        raise ConfigError(f"{out} exists. Choose another out=, or use overwrite=true.")


def save_paths(table: pd.DataFrame, out: Path) -> None:
    try:
        with whole_file(out) as draft:
            if out.suffix.lower() == ".csv":
                write_csv(table, draft)
            else:
                table.to_parquet(draft, index=False, use_dictionary=_PATH_COLUMNS[:-1])
    except OSError as error:
        raise FcastError(f"Cannot write {out}: {error.strerror or error}.") from None


def _holds_paths(file: Path) -> bool:
    from pyarrow import parquet

    try:
        if file.suffix.lower() == ".csv":
            return list(pd.read_csv(file, nrows=0)) == _PATH_COLUMNS
        return parquet.read_schema(file).names == _PATH_COLUMNS
    except (OSError, ValueError):
        return False
