"""One number for each target. Its ranges come from past errors."""

from typing import Any

from torch import Tensor
from torch.nn import functional

from lightning_modules.heads.base import Batch, Forecast, Head

LOSSES: dict[str, Any] = {
    "mse": functional.mse_loss,
    "mae": functional.l1_loss,
    "huber": functional.huber_loss,
}


class Point(Head):
    outputs = 1

    def __init__(self, loss: str = "mse") -> None:
        super().__init__()
        self.criterion = LOSSES[loss]

    def forward(self, outputs: Tensor, batch: Batch) -> Forecast:
        return {"point": outputs.squeeze(-1)}

    def loss(self, forecast: Forecast, batch: Batch) -> Tensor:
        return self.criterion(forecast["point"], batch["targets"])
