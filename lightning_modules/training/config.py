"""The keys of a model's config that say how one network is trained."""

from dataclasses import dataclass, fields
from typing import Any

from fcast.errors import ConfigError
from fcast.settings import validate
from lightning_modules.training.optimizers import OptimizerConfig


@dataclass
class TrainingConfig:
    """docs/reference/training.md describes them.

    With ``steps``, training takes so many, at a falling rate. Without, it stops early.
    """

    lookback: int = 12
    loss: str = "mse"
    optimizer: Any = "adamw"
    learning_rate: float | None = 0.01
    weight_decay: float | None = None
    batch_size: int | None = None
    steps_per_epoch: int | None = None
    max_epochs: int = 60
    patience: int | None = 6
    validation_share: float = 0.3
    shrink: bool = True
    remove_drift: bool = True
    linear_path: bool = False
    steps: int | None = None
    warm_up: float = 0.0
    gradient_clip_val: float | None = None

    def __post_init__(self) -> None:
        validate.whole_number("model.lookback", self.lookback, 1, 2_000)
        validate.whole_number("model.max_epochs", self.max_epochs)
        validate.number("model.validation_share", self.validation_share, 0.05, 0.5)
        validate.number("model.warm_up", self.warm_up, 0, 1)
        self.shrink = validate.switch("model.shrink", self.shrink)
        self.remove_drift = validate.switch("model.remove_drift", self.remove_drift)
        self.linear_path = validate.switch("model.linear_path", self.linear_path)
        for key in ("batch_size", "steps_per_epoch", "patience", "steps"):
            if getattr(self, key) is not None:
                validate.whole_number(f"model.{key}", getattr(self, key))
        for key in ("learning_rate", "weight_decay", "gradient_clip_val"):
            if getattr(self, key) is not None:
                validate.number(f"model.{key}", getattr(self, key), 0)
        self.uses_residuals = OptimizerConfig(self.optimizer).uses_residuals
        if self.uses_residuals and self.gradient_clip_val is not None:
            raise ConfigError("model.gradient_clip_val needs a model.optimizer from torch.optim.")
        size, steps = (512, 1) if self.uses_residuals else (128, 10)
        self.batch, self.epoch = self.batch_size or size, self.steps_per_epoch or steps

    @property
    def most_examples_read(self) -> int:
        return self.batch * (self.steps or self.max_epochs * self.epoch)


TRAINING_KEYS = tuple(field.name for field in fields(TrainingConfig))
# If a module's constructor takes one of these, both it and the training get the value. Any other
# key that the constructor takes is the module's alone.
SHARED_KEYS = TRAINING_KEYS[: TRAINING_KEYS.index("shrink") + 1]
