"""Leaving the program that calls fcast as it was found."""

import importlib
import logging
import random
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


class _Visit:
    """Lasts from the first thread's arrival until the last one leaves."""

    lock = threading.RLock()
    threads = 0
    restore: Callable[[], None]


@contextmanager
def host_untouched() -> Iterator[None]:
    """A block, or a decorator, after which loggers and warning filters are as they were.

    Libraries change both when first imported, and ``warnings.catch_warnings``, which many use,
    leaves filters behind when threads overlap. Inside, gradients work whatever the caller's mode.
    """
    with _Visit.lock:
        if not _Visit.threads:
            _import_rich()
            _Visit.restore = _snapshot()
        _Visit.threads += 1
    try:
        with ExitStack() as stack:
            # Another thread may be half way through importing torch. No mode is on in that case.
            if inference_mode := getattr(sys.modules.get("torch"), "inference_mode", None):
                stack.enter_context(inference_mode(False))
            yield
    finally:
        with _Visit.lock:
            _Visit.threads -= 1
            if not _Visit.threads:
                _Visit.restore()


def _import_rich() -> None:
    """Its import draws a random number. To undo that later would undo the host's own draws."""
    if "rich.style" not in sys.modules:
        importlib.import_module("rich.color")
        state = random.getstate()
        importlib.import_module("rich.style")
        random.setstate(state)


def _snapshot() -> Callable[[], None]:
    filters, entries, show = warnings.filters, list(warnings.filters), warnings.showwarning
    loggers = [
        (logger, logger.level, logger.propagate, list(logger.handlers))
        for logger in [logging.root, *list(logging.root.manager.loggerDict.values())]
        if isinstance(logger, logging.Logger)
    ]

    def restore() -> None:
        warnings.filters, warnings.showwarning = filters, show
        filters[:] = entries  # type: ignore[index]
        for logger, level, propagate, handlers in loggers:
            logger.propagate, logger.handlers = propagate, handlers
            if logger.level != level:
                logger.setLevel(level)

    return restore


@contextmanager
def silenced(*packages: str, but: tuple[str, ...] = ()) -> Iterator[None]:
    """Hide the packages' warnings, and their log below errors, in this thread alone."""
    thread = threading.get_ident()

    def lets_pass(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.ERROR or threading.get_ident() != thread

    class Modules:  # stands for a filter's regular expression
        def match(self, name: str) -> bool:
            return threading.get_ident() == thread and name.startswith(packages)

    for package in packages:
        logging.getLogger(package)  # yfinance makes its logger only when it first has to speak
    loggers = [
        logger
        for name, logger in list(logging.root.manager.loggerDict.items())
        if isinstance(logger, logging.Logger)
        if name.startswith(packages) and not name.startswith(but)
    ]
    entry = ("ignore", None, Warning, Modules(), 0)
    with _Visit.lock:  # new lists, since another thread may be reading the old ones
        for logger in loggers:
            logger.filters = [*logger.filters, lets_pass]
        filters: Any = warnings.filters
        filters.insert(0, entry)
    try:
        yield
    finally:
        thread = -1  # copies of the entry, which catch_warnings makes, now match nothing
        with _Visit.lock:
            for logger in loggers:
                logger.filters = [each for each in logger.filters if each is not lets_pass]
            current: Any = warnings.filters
            for each in (filters, current):
                if entry in each:
                    each.remove(entry)
