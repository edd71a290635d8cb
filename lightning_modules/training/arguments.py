"""From the job's ``trainer.*`` keys to the arguments of one ``Trainer``."""

from collections.abc import Mapping
from copy import deepcopy
from inspect import signature
from typing import Any

import pytorch_lightning as pl
from pytorch_lightning import callbacks as stock
from pytorch_lightning.loggers import Logger

from fcast.errors import ConfigError, UnmetNeedError
from fcast.model.catalog import instantiated
from fcast.settings import validate
from fcast.settings.training import Session, current_session

# A module lists in ``trainer_takes`` those of these that it honours. Any module gets the rest.
GRADIENT_KEYS = (
    "precision",
    "gradient_clip_val",
    "gradient_clip_algorithm",
    "accumulate_grad_batches",
)
EPOCH_KEYS = ("max_epochs", "min_epochs")
VALIDATION_KEYS = (
    "limit_val_batches",
    "val_check_interval",
    "check_val_every_n_epoch",
    "num_sanity_val_steps",
)
_ELSEWHERE = {
    **dict.fromkeys(("accelerator", "devices"), "Use device=cpu, device=cuda or device=cuda:1."),
    **dict.fromkeys(
        ("strategy", "num_nodes", "plugins", "sync_batchnorm", "use_distributed_sampler"),
        "A network trains in one process; a sweep's launcher spreads jobs over GPUs.",
    ),
    **dict.fromkeys(("limit_test_batches", "limit_predict_batches"), "It is only used to fit."),
    "logger": "Use logger=csv, logger=tensorboard or logger=mlflow.",
    "barebones": "It is so already, unless another trainer key is set.",
    "overfit_batches": "The validation data must follow the training data in time.",
}
_IN_TABLES_ALREADY = ("epoch", "train_loss", "val_loss")


def asked_arguments(module: pl.LightningModule) -> dict[str, Any]:
    """Empty if nothing was asked for. What is not asked for stays switched off."""
    session = current_session()
    if not (given := session.training.trainer):
        return {}
    takes = getattr(module, "trainer_takes", ())
    for key in given:
        _check_key(key, takes)
    given = validate.switches_of(pl.Trainer, given, "trainer")
    callbacks = _callbacks(given.pop("callbacks", []), session)
    _check_callbacks(callbacks, module, takes)
    session.trainers += 1
    switched_on = {
        "enable_checkpointing": stock.Checkpoint,
        "enable_progress_bar": stock.ProgressBar,
        "enable_model_summary": stock.ModelSummary,
    }
    return {
        **{key: any(isinstance(c, kind) for c in callbacks) for key, kind in switched_on.items()},
        "callbacks": callbacks,
        "logger": _Collector(session),
        "log_every_n_steps": 10,
        "num_sanity_val_steps": 0,
        **instantiated(given),
    }


def _check_key(key: str, takes: tuple[str, ...]) -> None:
    if key in _ELSEWHERE:
        raise ConfigError(f"trainer.{key} cannot be set. {_ELSEWHERE[key]}")
    if key not in signature(pl.Trainer).parameters:
        raise ConfigError(f"Unknown setting trainer.{key}: Lightning's Trainer does not take it.")
    if key in GRADIENT_KEYS and key not in takes:
        raise UnmetNeedError(
            f"cannot take trainer.{key}: its optimizer works out its own steps, in its own "
            "precision. The other networks take it, with any optimizer but lm."
        )
    if key in EPOCH_KEYS + VALIDATION_KEYS and key not in takes:
        raise UnmetNeedError(
            f"cannot take trainer.{key}: it does not train in epochs with a validation after "
            "each. Use trainer.max_steps, or the model's own settings."
        )


def _check_callbacks(
    callbacks: list[pl.Callback], module: pl.LightningModule, takes: tuple[str, ...]
) -> None:
    for each in callbacks:
        refusal = f"cannot take the callback {type(each).__name__}"
        if isinstance(each, stock.EarlyStopping) and "max_epochs" not in takes:
            raise UnmetNeedError(f"{refusal}: it has no epochs, and stops by its own rule.")
        if isinstance(each, stock.LearningRateMonitor) and not module.automatic_optimization:
            raise UnmetNeedError(f"{refusal}: its optimizer works out its own steps.")


def _callbacks(given: Any, session: Session) -> list[pl.Callback]:
    """Each fit starts afresh: a config is built again, and an object gets its first state back."""
    if isinstance(given, Mapping) and "_target_" not in given:
        given = [each for each in given.values() if each is not None]
    callbacks = []
    for each in given if isinstance(given, list | tuple) else [given]:
        callback = instantiated(each)
        if not isinstance(callback, pl.Callback):
            raise ConfigError(
                f"trainer.callbacks holds {each!r}, which is no callback of pytorch_lightning. "
                "Write, say, {_target_: pytorch_lightning.callbacks.LearningRateMonitor}."
            )
        if callback is each:
            first = session.callback_states.setdefault(id(each), deepcopy(each.state_dict()))
            if first:
                each.load_state_dict(deepcopy(first))
        callbacks.append(callback)
    return callbacks


class _Collector(Logger):
    """Keeps what callbacks log. It goes back with the job's tables, from any machine."""

    name, version = "lightning_logs", 0  # checkpoints go there, unless they are given a folder

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.rows, self.trainer = session.logged, session.trainers

    def log_hyperparams(self, params: Any, *args: Any, **kwargs: Any) -> None:
        """The run's logger gets the whole config instead."""

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        self.rows += [
            {"trainer": self.trainer, "step": step or 0, "name": name, "value": float(value)}
            for name, value in metrics.items()
            if name not in _IN_TABLES_ALREADY
        ]
