"""One network, pretrained across markets, for the joint distribution of all listed contracts."""

from collections.abc import Sequence
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn.functional import scaled_dot_product_attention, silu

from fcast.settings import validate
from lightning_modules.heads.joint import TRAINING_TOKENS

INPUT_NOISE = 0.2
# These tell one market or one year from another, so they could be learnt by heart without noise.
_NOISY = (
    *("price growth", "carry", "curve slope", "spread", "spread size", "leg gap", "moves known"),
    *("stale share", "beta", "residual", "fast momentum", "medium momentum", "slow momentum"),
)
_DIRECT_RATE = 0.3  # slows the linear path, which would otherwise swamp the hidden layers


class JointNetwork(nn.Module):
    """One attention layer over the tokens of ``features=listed_contracts``, for ``head=joint``.

    Each token also reads the level's features, and has a linear path from its own to its outputs,
    which start at zero. docs/reference/jointnet.md has the rest.
    """

    pretrained_weights = Path(__file__).with_name("weights") / "jointnet.pt"
    pretrained_record = (
        "On 20 markets left out of its training, from 2010 to 2019, jointnet's 80% ranges held "
        "84% of prices and 79% of spreads at one to six months."
    )
    rows_are_independent = True

    def __init__(self, feature_names: Sequence[str], outputs: int, width: int = 32) -> None:
        super().__init__()
        validate.whole_number("width", width, 1, 1024)
        features = len(feature_names)
        noise = torch.tensor([INPUT_NOISE * (name in _NOISY) for name in feature_names])
        self.noise = nn.Buffer(noise, persistent=False)
        self.own = nn.Linear(features, width)
        self.level = nn.Linear(features, width, bias=False)
        self.norm = nn.LayerNorm(width)
        self.queries_keys_values = nn.Linear(width, 3 * width)
        self.attended = nn.Linear(width, width)
        self.hidden = nn.Linear(width, width)
        self.output = nn.Linear(width, outputs)
        self.direct = nn.Linear(features, outputs, bias=False)
        for weights in (self.output.weight, self.output.bias, self.direct.weight):
            nn.init.zeros_(weights)

    def forward(
        self, tokens: Tensor, mask: Tensor, generator: torch.Generator | None = None
    ) -> Tensor:
        """From batch × token × feature to batch × token × output."""
        if self.training:
            shocks = torch.empty_like(tokens[:, :1]).normal_(generator=generator)
            tokens = tokens + self.noise * shocks
        state = silu(self.own(tokens) + self.level(tokens[:, :1]))
        queries, keys, values = self.queries_keys_values(self.norm(state)).chunk(3, -1)
        # Only as many tokens are read as in training, so far contracts do not sway the near ones.
        keys, values, is_read = (each[:, :TRAINING_TOKENS] for each in (keys, values, mask))
        context = scaled_dot_product_attention(queries, keys, values, is_read[:, None].bool())
        state = state + self.attended(context)
        return self.output(state + silu(self.hidden(state))) + _DIRECT_RATE * self.direct(tokens)
