"""The losses of one training, and which of its epochs was the best."""

import numpy as np
import pandas as pd
import torch
from torch import Tensor


class LossRecord:
    """A row for each epoch or validation: the mean of the losses since the row before."""

    def __init__(self) -> None:
        self.training: list[Tensor] = []
        self.validation: list[tuple[float, int]] = []
        self.rows: list[tuple[int, float, float]] = []
        self.best: int | None = None

    def close_row(self, step: int) -> bool:
        """False if nothing was trained since the last row."""
        training, validation, self.training, self.validation = (
            self.training,
            self.validation,
            [],
            [],
        )
        if training:
            losses, counts = zip(*validation or [(np.nan, 1)], strict=True)
            mean = torch.stack(training).cpu().double().mean().item()
            self.rows.append((step, mean, float(np.average(losses, weights=counts))))
        return bool(training)

    def improved(self) -> bool:
        """Whether the last row has the lowest validation loss. If so, it becomes the best."""
        if self.rows[-1][2] < (np.inf if self.best is None else self.rows[self.best][2]):
            self.best = len(self.rows) - 1
        return self.best == len(self.rows) - 1

    @property
    def rows_since_best(self) -> int:
        return len(self.rows) - 1 - (self.best or 0)

    def table(self) -> pd.DataFrame:
        """``kept`` marks the row whose weights are in use."""
        table = pd.DataFrame(self.rows, columns=["step", "training_loss", "validation_loss"])
        return table.assign(
            kept=table.index == (len(table) - 1 if self.best is None else self.best)
        )
