"""Where Optuna studies are kept: in memory, in a journal file or in a database."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import optuna
from filelock import FileLock

from fcast.errors import ConfigError
from fcast.settings.host import silenced
from fcast.settings.secrets import without_passwords

_SCHEMA_ATTEMPTS = 4
_HELD_AT_MOST = 2  # seconds, for writing one line


@contextmanager
def opened_storage(location: str | None) -> Iterator[Any]:
    """``location`` is ``search.storage``. Optuna's log is silent inside the block."""
    with silenced("optuna"):
        if location is None:
            yield None
        elif "://" in location:
            with _database(location) as storage:
                yield storage
        else:
            yield _journal(Path(location).expanduser())


def _journal(path: Path) -> optuna.storages.BaseStorage:
    from optuna.storages.journal import JournalFileBackend, JournalStorage

    # Optuna's own lock is a file that outlives a killed process. The system releases this one,
    # whose name must differ: Optuna waits for as long as a file of its name exists.
    lock: Any = FileLock(f"{path}.fcast-lock")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with lock, path.open("a+b") as journal:
            journal.seek(0)
            content = journal.read()
            if not b'{"op_code"'.startswith(content[:10]):
                raise ConfigError(f"search.storage={path} is not an Optuna journal. Name another.")
            if (whole := content.rfind(b"\n") + 1) < len(content):
                journal.truncate(whole)  # half a line is all that a kill can leave
        _remove_abandoned(Path(f"{path}.lock"))
        return JournalStorage(JournalFileBackend(str(path), lock_obj=lock))
    except (OSError, ValueError) as error:
        raise ConfigError(f"Cannot use search.storage={path}: {error}") from None


def _remove_abandoned(lock: Path) -> None:
    """Optuna waits on an empty file of its lock's name. Its own lock is a link."""
    with suppress(OSError):
        found = lock.lstat()
        if (
            not (lock.is_symlink() or found.st_size)
            and time.time() - found.st_mtime > _HELD_AT_MOST
        ):
            lock.unlink()


@contextmanager
def _database(url: str) -> Iterator[optuna.storages.BaseStorage]:
    from sqlalchemy.exc import ArgumentError, OperationalError, SQLAlchemyError

    scheme, _, rest = url.partition("://")
    address = f"postgresql+psycopg://{rest}" if scheme in ("postgres", "postgresql") else url
    problem = f"Cannot use search.storage={without_passwords(url)}"
    for attempts_left in reversed(range(_SCHEMA_ATTEMPTS)):
        try:
            storage = optuna.storages.RDBStorage(address)
            break
        except ImportError:
            raise ConfigError(
                f"{problem} without its driver. Install the postgres extra."
            ) from None
        except (SQLAlchemyError, AssertionError, RuntimeError, ValueError) as error:
            # Workers that meet an empty database at the same moment all try to make its tables.
            if isinstance(error, OperationalError | ArgumentError) or not attempts_left:
                reason = without_passwords(str(error)).partition("\n")[0]
                raise ConfigError(f"{problem}: {reason}") from None
            time.sleep(0.5)
    try:
        yield storage
    finally:
        storage.remove_session()
        storage.engine.dispose()
