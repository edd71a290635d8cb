"""Whole commands, as users run them, with the sample data already in the cache."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial

from benchmarks.harness import Row, Usage, run_fcast, run_python, run_together

CLASSICAL = ["rw", "rw_drift", "ar1", "var1", "var", "vecm_spread", "vecm_carry", "bvar"]
DEFAULT = ("model=ftdnn", "horizon=3")
DAILY = ("model=ftdnn", "data.frequency=daily", "horizon=5")
AUTO = ("model=auto", "horizon=[1,3,6,12]")
REPEATS = 3
FILL_ARCHIVE = """
import sys, fcast
quotes = fcast.read_quotes("wti")
fcast.fetch("CL", merge=quotes[quotes["expiry"] >= quotes["date"].max()], archive=sys.argv[1])
"""

Peer = tuple[str, Callable[[], Usage]]
LIGHTNING = "importing Lightning", partial(run_python, "-c", "import pytorch_lightning")
TORCH = "importing torch", partial(run_python, "-c", "import torch")


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        run_fcast(*DEFAULT, f"out={folder}/run")
        yield from beside(DEFAULT, LIGHTNING, 1.5, gigabytes=1.5)
        yield from beside(DAILY, LIGHTNING, 3, gigabytes=1)
        yield from beside(AUTO, LIGHTNING, 2, gigabytes=2)
        saved = ("predict", f"{folder}/run/models/ftdnn.pt")
        yield from beside(saved, TORCH, 1.5, work="`fcast predict` from a saved `ftdnn`")
        archive = f"data.archive={folder}/archive"
        run_python("-c", FILL_ARCHIVE, f"{folder}/archive")
        run_fcast("data=archive", archive, *AUTO, f"out={folder}/today")
        work = "`fcast predict` from a saved `auto`, on an archive of listed contracts"
        yield from beside(("predict", f"{folder}/today"), TORCH, 2, work=work)
        run_fcast(*AUTO, f"out={folder}/auto")
        work = "The same on the sample's whole history"
        yield from beside(("predict", f"{folder}/auto"), TORCH, 2, work=work)
    default = "the default run", partial(run_fcast, *DEFAULT)
    yield from beside(("model=globalnet", "horizon=3"), default, 1)
    sweep = "-m", f"model={','.join(CLASSICAL)}", "horizon=1,3,6,12"
    one = "one `ar1` job", partial(run_fcast, "model=ar1", "horizon=3")
    yield from beside(sweep, one, 3, work="8 classical models × 4 horizons in one sweep")
    yield from map(_two_at_once, (DEFAULT, DAILY))


def beside(
    arguments: tuple[str, ...], peer: Peer, at_most: float, gigabytes: float = 0, work: str = ""
) -> Iterator[Row]:
    """The two take turns, so that a slow spell of the machine falls on both."""
    pairs = [(run_fcast(*arguments), peer[1]()) for _ in range(REPEATS)]
    ours, theirs = (min(pair[side].seconds for pair in pairs) for side in (0, 1))
    yield _ratio(work or f"`{' '.join(arguments)}`", ours, peer[0], theirs, at_most)
    if gigabytes:
        peak = max(run.gigabytes for run, _ in pairs)
        yield Row("The same, peak memory", peak, "GB", at_most=gigabytes)


def _two_at_once(arguments: tuple[str, ...]) -> Row:
    rounds = [[run_together(*arguments, count=count) for count in (1, 2)] for _ in range(REPEATS)]
    one, two = map(min, zip(*rounds, strict=True))
    return _ratio(f"Two runs of `{' '.join(arguments)}` at once", two, "one alone", one, 2.2)


def _ratio(work: str, ours: float, peer: str, theirs: float, at_most: float) -> Row:
    detail = f"{ours:.2f} s against {theirs:.2f} s"
    return Row(work, ours / theirs, "times as long", peer, at_most=at_most, detail=detail)
