"""One network for all maturities and horizons, which forecasts the departure from roll-down."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from fcast.settings import validate
from lightning_modules.features.curve import PATTERNS, UNSIGNED
from lightning_modules.heads.quantiles import MeanAndQuantiles
from lightning_modules.training.forecaster import NetworkForecaster, shipped_settings

_GAP_PENALTY = 0.03  # toward normal quantiles
_HIDDEN_PENALTY = 0.01  # tanh bounds the hidden units, so the output layer's penalty restrains them
_KEYS_IN_ORDER = (
    *("hidden", "weight_decay", "markets", "steps", "batch_size", "learning_rate"),
    *("every_years", "search", "optimizer"),
)


class CurveNetwork(nn.Module):
    """Two tanh layers beside a linear path, for ``features=curve``, ``head=mean_and_quantiles``.

    The output layer starts at zero, so training starts from roll-down with normal quantiles.
    """

    rows_are_independent = True

    def __init__(self, feature_names: Sequence[str], outputs: int, hidden: int = 16) -> None:
        super().__init__()
        if outputs != MeanAndQuantiles.outputs or not set(PATTERNS) <= set(feature_names):
            raise ValueError("it needs model.features=curve and model.head=mean_and_quantiles")
        validate.whole_number("model.hidden", hidden, 1, 128)
        read = [name for name in feature_names if name not in PATTERNS]
        self.read, self.patterns = (
            nn.Buffer(torch.tensor([feature_names.index(n) for n in names]), persistent=False)
            for names in (read, PATTERNS)
        )
        signs = [1.0 if name in UNSIGNED else -1.0 for name in read]
        self.mirror = nn.Buffer(torch.tensor(signs), persistent=False)
        self.first, self.second = nn.Linear(len(read), hidden), nn.Linear(hidden, hidden)
        self.output = nn.Linear(hidden + len(read), len(PATTERNS) + outputs - 1)
        for layer in (self.first, self.second):
            nn.init.normal_(layer.weight, std=layer.in_features**-0.5)
        for zeros in (self.first.bias, self.second.bias, *self.output.parameters()):
            nn.init.zeros_(zeros)

    def forward(self, windows: Tensor) -> Tensor:
        """From batch × time × feature, of which it reads the last step, to batch × output.

        A forecast keeps only the part of the mean that changes sign with the signals. The rest is
        the drift that the training years happened to have.
        """
        features, patterns = windows[:, -1, self.read], windows[:, -1, self.patterns]
        amounts, log_gaps = self._layers(features)
        if not self.training:
            amounts = (amounts - self._layers(features * self.mirror)[0]) / 2
        return torch.cat([(amounts * patterns).sum(-1, keepdim=True), log_gaps], -1)

    def weight_penalty(self) -> Tensor:
        """The biases of the mean go free, to soak up the drift."""
        hidden = torch.cat([p.ravel() for m in (self.first, self.second) for p in m.parameters()])
        gap_biases = self.output.bias[len(PATTERNS) :]
        return (
            self.output.weight.square().sum()
            + _HIDDEN_PENALTY * hidden.square().sum()
            + _GAP_PENALTY * gap_biases.square().sum()
        )

    def _layers(self, features: Tensor) -> tuple[Tensor, ...]:
        """How much of each pattern to forecast, and the log-gaps between the quantiles."""
        hidden = self.second(self.first(features).tanh()).tanh()
        return self.output(torch.cat([hidden, features], -1)).tensor_split([len(PATTERNS)], -1)


class CurveNet(NetworkForecaster):
    """conf/model/curvenet.yaml as a model object. The arguments are its keys."""

    def __init__(self, *values: Any, **settings: Any) -> None:
        settings |= dict(zip(_KEYS_IN_ORDER, values, strict=False))
        super().__init__(CurveNetwork, shipped_settings("curvenet", settings))
