"""What a run may replace: the files that an fcast manifest lists, unless it has read them."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

from fcast.errors import ConfigError
from fcast.results import MAIN_TABLES
from fcast.settings import validate

MANIFEST = "manifest.json"
RUN_FILES = (
    *(f"{name}.csv" for name in (*MAIN_TABLES, "contract_forecasts", "metrics", "panel")),
    "report.html",
    MANIFEST,
)
_MARKS_OF_A_RUN = {
    "forecasts.csv": "a run's backtest and models",
    "overview.csv": "the overview of a sweep",
}


def check_destination(
    out: Path,
    overwrite: bool,
    names: Iterable[str | Path] = RUN_FILES,
    inputs: Iterable[Path] = (),
) -> None:
    """Refuse a folder into which ``names`` cannot be written without a loss."""
    nearest = next(path for path in (out.resolve(), *out.resolve().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise ConfigError(f"Cannot write results to {out}: {nearest} is not a writable folder.")
    earlier = earlier_files(out)
    taken = [Path(name) for name in names if os.path.lexists(out / name)]
    read = {_identity(path) for path in inputs} - {None}
    for name in [*taken, *sorted(earlier)]:
        if _identity(out / name) in read:
            raise ConfigError(
                f"{out / name} is an input of this command, and would be lost. Choose another out=."
            )
    for name in taken:
        if name not in earlier:
            raise ConfigError(
                f"{out / name} is in the way, and no fcast manifest lists it. Move it, or choose "
                "another out=."
            )
    if not validate.switch("overwrite", overwrite) and earlier:
        raise ConfigError(
            f"{out} already holds results. Choose another out=, or use overwrite=true."
        )


def earlier_files(out: Path) -> set[Path]:
    """The files of the run that ``out`` holds, relative to it. Any others are the user's."""
    try:
        manifest = json.loads((out / MANIFEST).read_bytes())
        listed = list(map(Path, manifest["files"]["all"])) if manifest["format_version"] else []
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    home = out.resolve()
    return {Path(MANIFEST)} | {
        name
        for name in listed
        if not name.is_absolute()
        and (home / name).parent.resolve() == (home / name).parent  # no link, and no way up
        and (home / name).is_file()
    }


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for a file under any spelling, or through a link."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def refuse_a_run(out: Path, newcomer: str, advice: str = "") -> None:
    """What is made from a run never takes its place, even with ``overwrite``."""
    earlier = earlier_files(out.expanduser())
    for file, what in _MARKS_OF_A_RUN.items():
        if Path(file) in earlier:
            raise ConfigError(
                f"{out} holds {what}, which {newcomer} does not replace. "
                f"Choose another out={advice}."
            )
