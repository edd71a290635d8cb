"""One network, pretrained across markets, for the distribution of any contract or spread."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from fcast.settings import validate
from lightning_modules.features.prices_and_spreads.inputs import LEADS, NAMES
from lightning_modules.heads.quantiles import Tails
from lightning_modules.training.forecaster import NetworkForecaster, shipped_settings

ARCHITECTURES = ("plain", "residual", "gated")
INPUT_NOISE = 0.3  # days overlap so much that the network would otherwise learn them by heart
# These outputs are damped, so that they are learnt more slowly than the width of the ranges.
_MOVE_RATE, _TILT_RATE, _GAP_RATE = 0.4, 0.2, 0.3


class GlobalNetwork(nn.Module):
    """A perceptron for ``features=prices_and_spreads`` and ``head=tails``.

    Its expected move has no constant, so no drift of the training years is carried on: the network
    only says how far to follow each lead and covariate. docs/reference/globalnet.md has the rest.
    """

    pretrained_weights = Path(__file__).with_name("weights") / "globalnet.pt"
    pretrained_record = (
        "On 20 markets left out of its training, from 2010 to 2019, globalnet's 80% ranges held "
        "83% of prices and 80% of spreads at one to six months."
    )
    rows_are_independent = True

    def __init__(
        self,
        feature_names: Sequence[str],
        outputs: int,
        architecture: str = "plain",
        width: int = 64,
        depth: int = 1,
    ) -> None:
        super().__init__()
        if outputs != Tails.outputs or not set(LEADS) <= set(feature_names):
            raise ValueError("it needs model.features=prices_and_spreads and model.head=tails")
        self.architecture = validate.one_of("architecture", architecture, ARCHITECTURES)
        validate.whole_number("width", width, 1, 4096)
        validate.whole_number("depth", depth, 1, 32)
        leads = [i for i, name in enumerate(feature_names) if name in LEADS or name not in NAMES]
        self.leads = nn.Buffer(torch.tensor(leads), persistent=False)
        sizes, copies = [len(feature_names), *[width] * depth], 2 if architecture == "gated" else 1
        self.hidden = nn.ModuleList(nn.Linear(a, copies * b) for a, b in pairwise(sizes))
        self.output = nn.Linear(width, outputs + len(leads))
        nn.init.zeros_(self.output.weight)
        nn.init.zeros_(self.output.bias)

    def forward(self, windows: Tensor, generator: torch.Generator | None = None) -> Tensor:
        """From batch × time × feature, of which it reads the last step, to batch × output."""
        state = features = windows[:, -1]
        if self.training:
            state = state + torch.empty_like(state).normal_(0, INPUT_NOISE, generator=generator)
        for position, layer in enumerate(self.hidden):
            if self.architecture == "gated":
                values, gates = layer(state).chunk(2, -1)
                state = silu(values) * (1 + gates)
            elif self.architecture == "residual" and position:
                state = state + silu(layer(state))
            else:
                state = silu(layer(state))
        sizes = [1, 1, len(Tails.levels) - 1, len(self.leads)]
        log_width, tilt, log_gaps, follow = self.output(state).split(sizes, -1)
        leads = torch.sinh(features[:, self.leads] / 2)  # partly undoes the features' squeeze
        move = _MOVE_RATE * (follow * leads).sum(-1, keepdim=True)
        return torch.cat([move, _TILT_RATE * tilt, log_width + _GAP_RATE * log_gaps], -1)


class GlobalNet(NetworkForecaster):
    """conf/model/globalnet.yaml as a model object. The arguments are its keys."""

    def __init__(
        self,
        weights: str | Path | None = None,
        recalibrate: bool = True,
        fine_tune_steps: int = 0,
        every_years: int | None = 1,
        **settings: Any,
    ) -> None:
        settings |= {"weights": weights, "recalibrate": recalibrate}
        settings |= {"fine_tune_steps": fine_tune_steps, "every_years": every_years}
        super().__init__(GlobalNetwork, shipped_settings("globalnet", settings))
