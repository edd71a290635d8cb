"""The archive: a Parquet file of prices for each product, and one of its revisions."""

import json
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import pandas as pd
import pyarrow as pa
from filelock import FileLock, Timeout
from pyarrow import parquet

from fcast.data.feeds import merging
from fcast.data.feeds.prices import COLUMNS, KEY, no_rows
from fcast.errors import ConfigError, DataError
from fcast.files import whole_file

FOLDER_VARIABLE = "FCAST_ARCHIVE"
DEFAULT_FOLDER = "~/fcast-archive"  # not in a cache: an expired contract cannot be fetched again
_FORMAT = 1
_ABOUT = b"fcast"  # the key of our entry in a Parquet file's metadata


def archive_folder(given: Any = None) -> Path:
    return Path(str(given or os.environ.get(FOLDER_VARIABLE) or DEFAULT_FOLDER)).expanduser()


def archived_products(folder: Path) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.parquet") if _is_ours(path))


class Archive:
    """One product's prices. A file is replaced whole, so a reader needs no lock.

    ``asked`` is what the sources have noted of their requests. It is kept in the file of prices,
    so that the two cannot part.
    """

    def __init__(self, folder: Path, root: str) -> None:
        self.root, self.path = root, folder / f"{root}.parquet"
        self.revisions_path = folder / "revisions" / self.path.name
        self.prices, self.asked = no_rows(), dict[str, str]()
        if self.path.exists():
            prices, about = _read(self.path, list(COLUMNS))
            self.prices, self.asked = prices.astype(COLUMNS), about.get("asked", {})

    @classmethod
    @contextmanager
    def locked(cls, folder: Path, root: str, say: Callable[[str], None]) -> Iterator[Self]:
        """Open it for adding, after any other fetch. The system frees a killed one's lock."""
        if not re.fullmatch(r"\w[\w -]*", root):
            raise ConfigError(f"{root!r} is no product code, such as CL.")
        try:
            (folder / ".locks").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ConfigError(f"Cannot keep an archive in {folder}: {error.strerror}.") from None
        lock = FileLock(folder / ".locks" / f"{root}.lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            say(f"Waiting for another fetch of {root} to finish.")
            lock.acquire()
        try:
            for draft in folder.glob(f".{root}.parquet.*.tmp"):  # of a fetch that was killed
                draft.unlink()
            yield cls(folder, root)
        finally:
            lock.release()

    def add(
        self, offered: pd.DataFrame, asked: Mapping[str, str], overwrite: bool = False
    ) -> merging.Merged:
        """Merge and save. The differences are written first, so a kill cannot hide one."""
        merging.check_same_market(self.prices, offered)
        merged = merging.merged(self.prices, offered, overwrite)
        if len(merged.differences):
            self._record(merged.differences)
        asked = self.asked | dict(asked)
        if len(merged.prices) and (merged.added or merged.replaced or asked != self.asked):
            _write(self.path, merged.prices, {"asked": asked})
        self.prices, self.asked = merged.prices, asked
        return merged

    def _record(self, differences: pd.DataFrame) -> None:
        """A difference that is also the latest on record for its price is not repeated."""
        log = differences.assign(seen=pd.Timestamp.now("UTC"))
        if self.revisions_path.exists():
            earlier, _ = _read(self.revisions_path, list(log.columns))
            log = pd.concat([earlier.astype(log.dtypes), log], ignore_index=True)
        versions = log[merging.DIFFERENCE].drop(columns=KEY)
        previous = versions.groupby([log[name] for name in KEY]).shift()
        _write(self.revisions_path, log[(versions != previous).any(axis=1)], {})


def _is_ours(path: Path) -> bool:
    try:
        return set(COLUMNS) <= set(parquet.read_schema(path).names)
    except (pa.ArrowException, OSError):
        return False


def _read(path: Path, columns: list[str]) -> tuple[pd.DataFrame, dict[str, Any]]:
    try:
        with parquet.ParquetFile(path) as file:
            table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise DataError(
            f"Cannot read {path} ({error}). It was left as it is: restore it, or move it away."
        ) from None
    about = json.loads((table.schema.metadata or {}).get(_ABOUT, "{}"))
    if about.get("format", _FORMAT) > _FORMAT:
        raise DataError(f"{path} was written by a newer fcast. Upgrade fcast to use it.")
    if set(table.column_names) != set(columns):
        raise DataError(
            f"{path} does not have the columns of fcast's archive, and was left as it is. Move it "
            "away or choose another folder; merge= adds your own prices."
        )
    return table.select(columns).to_pandas(), about


def _write(path: Path, frame: pd.DataFrame, about: Mapping[str, Any]) -> None:
    table = pa.Table.from_pandas(frame, preserve_index=False)
    table = table.replace_schema_metadata({_ABOUT: json.dumps({"format": _FORMAT, **about})})
    with whole_file(path) as draft, draft.open("wb") as file:
        parquet.write_table(table, file)
        file.flush()
        os.fsync(file.fileno())  # or a power cut could leave an empty file in the old one's place
