"""The interface of a head."""

from collections.abc import Mapping
from typing import Any, ClassVar

from torch import Tensor, nn

Batch = Mapping[str, Any]
Forecast = dict[str, Tensor]


class Head(nn.Module):
    """Says what a module's outputs mean, and what they cost. It has no weights of its own.

    ``forward`` takes batch × target × ``outputs`` and the batch, and gives tensors by name, each
    with the batch on its first axis: ``point`` (batch × target), ``quantiles`` (with a last axis
    of ``levels``), and any others that the feature set reads.
    """

    outputs: ClassVar[int]
    levels: ClassVar[tuple[float, ...]] = ()
    draws: ClassVar[bool] = False  # whether it wants a seeded ``batch["generator"]``
    can_shrink: ClassVar[bool] = True  # whether ``point`` may lose its drift and be shrunk
    forecasts_moves = True  # false where the forecast is today's price by design

    def forward(self, outputs: Tensor, batch: Batch) -> Forecast:
        raise NotImplementedError

    def loss(self, forecast: Forecast, batch: Batch) -> Tensor:
        """The mean over the batch, whose outcomes are ``batch["targets"]``."""
        raise NotImplementedError
