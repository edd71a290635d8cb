"""A Lightning ``Trainer`` that, unless asked to, prints nothing and leaves nothing on disk."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.utilities.exceptions import MisconfigurationException

from fcast.errors import ConfigError
from fcast.settings.host import silenced
from lightning_modules.training.arguments import asked_arguments
from lightning_modules.training.precision import kernels_for
from lightning_modules.training.randomness import borrowing

_ASKED_FOR = ("pytorch_lightning.callbacks", "pytorch_lightning.profilers")


def train_quietly(
    module: pl.LightningModule,
    batches: Iterable[Any] | pl.LightningDataModule,
    device: str,
    **own: Any,
) -> None:
    """One pass over ``batches``, or less if the module sets ``trainer.should_stop``.

    ``own`` are the model's arguments for the ``Trainer``. The job's ``trainer.*`` keys override
    them, where the module's ``trainer_takes`` allows.
    """
    accelerator, _, index = device.partition(":")
    asked = asked_arguments(module)
    usual: dict[str, Any] = {"max_epochs": 1, "barebones": not asked}
    guard = _NoBorrowing()
    settings: dict[str, Any] = usual | own | asked
    settings["callbacks"] = [guard, *asked.get("callbacks", ())]
    with (
        silenced("pytorch_lightning", "lightning_fabric", "lightning_utilities", but=_ASKED_FOR),
        _flags_kept(asked),
        _ordinary_signals(),
        torch.inference_mode(False),
    ):
        try:
            trainer = pl.Trainer(
                accelerator=accelerator,
                devices=[int(index)] if index else 1,
                plugins=[LightningEnvironment()],  # one process, even inside a SLURM or MPI job
                **settings,
            )
        except (MisconfigurationException, TypeError, ValueError, KeyError) as error:
            raise ConfigError(f"Lightning refuses the trainer's settings: {error}") from None
        try:
            with kernels_for(asked.get("precision"), str(trainer.precision), accelerator):
                trainer.fit(module, batches)
        except SystemExit:
            if trainer.interrupted and not trainer.received_sigterm:
                raise KeyboardInterrupt from None  # Lightning turns Ctrl-C into an exit
            raise SystemExit(128 + signal.SIGTERM) from None  # and a kill into a success
        except MisconfigurationException as error:
            raise ConfigError(f"Lightning refuses the trainer's settings: {error}") from None
        except RuntimeError as error:
            if not (mistake := _mistake_behind(error)):
                raise
            raise ConfigError(mistake) from None
        finally:
            guard.release()
            module.trainer = None


def _mistake_behind(error: RuntimeError) -> str | None:
    """Lightning and torch's CPU allocator raise no class of their own for these."""
    if str(error).startswith("Early stopping conditioned on metric"):
        return f"trainer.callbacks has a monitor that is not logged. {error}"
    if isinstance(error, torch.OutOfMemoryError) or "DefaultCPUAllocator" in str(error):
        return "The training does not fit in memory. Lower model.batch_size, or the network's size."
    return None


class _NoBorrowing(pl.Callback):
    """Before training, Lightning reads the global random states and then writes them back.

    No other thread may have borrowed one in between. Once training starts, the callback leaves.
    """

    is_holding = False

    def on_fit_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        self.is_holding = borrowing.acquire()

    def on_train_start(self, trainer: Any, pl_module: pl.LightningModule) -> None:
        self.release()
        trainer.callbacks = [each for each in trainer.callbacks if each is not self]

    def release(self) -> None:
        if self.is_holding:
            self.is_holding = False
            borrowing.release()


@contextmanager
def _flags_kept(asked: dict[str, Any]) -> Iterator[None]:
    """Lightning sets these for the whole process."""
    strict = torch.are_deterministic_algorithms_enabled()
    warn_only = torch.is_deterministic_algorithms_warn_only_enabled()
    benchmark = torch.backends.cudnn.benchmark
    try:
        yield
    finally:
        if asked.keys() & {"deterministic", "benchmark"}:
            torch.use_deterministic_algorithms(strict, warn_only=warn_only)
            torch.backends.cudnn.benchmark = benchmark


@contextmanager
def _ordinary_signals() -> Iterator[None]:
    """After an interrupt Lightning leaves Ctrl-C ignored, which would cripple a notebook."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handler)
