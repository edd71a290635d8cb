"""The settings of ``fcast pretrain``."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fcast.data.sample import SAMPLE_ROOTS
from fcast.errors import ConfigError
from fcast.model.catalog import build_model, model_config
from fcast.settings import validate
from fcast.settings.devices import checked_device
from lightning_modules.training.forecaster import NetworkForecaster
from lightning_modules.training.network_config import NetworkConfig

_LARGEST_BATCH = 2**16


@dataclass
class PretrainingConfig:
    """docs/reference/pretraining.md describes them."""

    samples: Sequence[str] = ()
    vintages: Sequence[int | str] = ()
    horizon: Sequence[int] = (1, 3, 6, 12)
    seed: int = 0
    trials: int = 6
    device: str = "auto"
    storage: str | None = None
    workers: int = 1
    ray_address: str | None = None

    def __post_init__(self) -> None:
        self._check_list("samples", validate.one_of, SAMPLE_ROOTS)
        self._check_list("vintages", lambda key, end: str(validate.date_span(key, end)[1].date()))
        self._check_list("horizon", validate.whole_number)
        if not self.horizon:
            raise ConfigError("horizon needs a value, or a list such as [1,3].")
        validate.whole_number("trials", self.trials, 1, 10_000)
        validate.whole_number("workers", self.workers)
        validate.whole_number("seed", self.seed, 0, 2**32 - 1)
        self.device = checked_device(self.device)

    def _check_list(self, key: str, check: Callable[..., Any], *limits: Any) -> None:
        given = getattr(self, key)
        given = given if isinstance(given, list | tuple) else [] if given is None else [given]
        setattr(self, key, list(dict.fromkeys(check(key, value, *limits) for value in given)))


def network_to_pretrain(model: Any, changes: Mapping[str, Any]) -> NetworkConfig:
    """``model`` is as ``fcast.forecast`` takes it, and ``changes`` are more of its keys."""
    given = dict(model) if isinstance(model, Mapping) else {"model": model}
    config = model_config(given | dict(changes))
    if unused := [key for key in ("markets", "weights", "fine_tune_steps") if config.get(key)]:
        raise ConfigError(
            f"model.{unused[0]} has no part in pretraining, which starts afresh on the markets "
            "that it is given."
        )
    if not isinstance(built := build_model(config), NetworkForecaster):
        raise ConfigError(
            f"{config['name']} cannot be pretrained. Choose globalnet, lstm, tcn, curvenet, "
            "jointnet or an nn.Module of your own."
        )
    validate.whole_number("batch_size", built.config.largest_batch, 1, _LARGEST_BATCH)
    return built.config
