"""The head that gives one distribution for all listed contracts, and so for any book of them."""

import torch
from torch import Tensor

from fcast.errors import ConfigError
from fcast.model.quantiles import QUANTILES, pinball_loss
from lightning_modules.heads.base import Batch, Forecast, Head
from lightning_modules.heads.normal_mixture import FOR_TRAINING, NormalMixture

OUTPUTS = (
    "log_scale",
    "beta_gain",
    "beta_shift",
    "weekly_beta_share",
    "tail",
    "skew",
    "daily_trust",
    "weekly_trust",
    "neighbour_correlation",
)
PARAMETERS = ("loadings", "correlation", "tail", "skew")  # of a ``NormalMixture``
_TRAINING_LEVELS = (0.02, 0.07, 0.25, 0.5, 0.75, 0.93, 0.98)
TRAINING_TOKENS, _FADE = 16, 0.5
_MOST_LOG_SCALE, _LEAST_TAIL, _MOST_LEVEL_SKEW, _MOST_SPREAD_SKEW = 2.5, 0.02, 0.95, 0.85
_LOGNORMAL_TAIL, _LOGNORMAL_SKEW = 0.7, 2.5  # for each unit of the level's volatility
# These outputs are damped, so that they are learnt more slowly than the scales. The level's skew
# would otherwise take up the drift of the training years.
_BETA_RATE, _SPREAD_SKEW_RATE, _LEVEL_SKEW_RATE = 0.3, 0.5, 0.25


class Joint(Head):
    """For ``features=listed_contracts``: each token's ``OUTPUTS`` adjust its recent moments.

    A spread follows the level with a beta, and has a part of its own. Those parts' correlations
    mix the recent daily ones, the weekly ones, and a pattern that fades along the curve. Outputs of
    zero give about an EWMA with fat tails. The loss is the pinball loss of the batch's ``books``.
    """

    outputs, levels, can_shrink = len(OUTPUTS), QUANTILES, False
    forecasts_moves = False

    def forward(self, outputs: Tensor, batch: Batch) -> Forecast:
        if "weekly_correlation" not in batch:
            raise ConfigError("model.head=joint needs model.features=listed_contracts.")
        said = dict(zip(OUTPUTS, outputs.unbind(-1), strict=True))
        stretch = torch.exp(_MOST_LOG_SCALE * torch.tanh(said["log_scale"] / _MOST_LOG_SCALE))
        tail, skew = _tail_and_skew(said, batch["level_volatility"] * stretch[:, :1])
        return {
            "point": torch.zeros_like(skew),  # a futures price is a martingale
            "loadings": _loadings(said, stretch, batch),
            "correlation": _correlation(said, batch),
            "stretch": stretch,
            "tail": tail,
            "skew": skew,
        }

    def loss(self, forecast: Forecast, batch: Batch) -> Tensor:
        """Each book's loss is over the width of its range, so that all books count alike.

        Training takes the forecast's own width, as a constant. Validation takes that of outputs of
        zero, which is the same for all the networks that it compares.
        """
        quantiles = yardstick = _book_quantiles(forecast, batch)
        if not self.training:
            zeros = quantiles.new_zeros(*forecast["skew"].shape, self.outputs)
            yardstick = _book_quantiles(self(zeros, batch), batch)
        is_held = (batch["books"] != 0).any(-1)
        widths = (yardstick[..., -2] - yardstick[..., 1]).detach().where(is_held, 1)
        gains = (batch["books"] * batch["targets"][:, None]).sum(-1)
        losses = pinball_loss(quantiles, gains, _TRAINING_LEVELS).mean(-1) / widths
        return (losses * is_held).sum() / is_held.sum().clamp(min=1)


def _book_quantiles(forecast: Forecast, batch: Batch) -> Tensor:
    distribution = NormalMixture(*(forecast[name] for name in PARAMETERS))
    return distribution.quantiles(batch["books"], _TRAINING_LEVELS, FOR_TRAINING)


def _tail_and_skew(said: dict[str, Tensor], volatility: Tensor) -> tuple[Tensor, Tensor]:
    """As its ``volatility`` over the horizon grows, the level comes near a lognormal."""
    tail, volatility = _LEAST_TAIL + torch.sigmoid(said["tail"] - 0.5), volatility.clamp(max=1)
    level_tail = torch.hypot(tail[:, :1], _LOGNORMAL_TAIL * volatility)
    level_skew = _LOGNORMAL_SKEW * volatility + _LEVEL_SKEW_RATE * said["skew"][:, :1]
    skews = (
        _MOST_LEVEL_SKEW * torch.tanh(level_skew),
        _MOST_SPREAD_SKEW * torch.tanh(_SPREAD_SKEW_RATE * said["skew"][:, 1:]),
    )
    return torch.cat([level_tail, tail[:, 1:]], 1), torch.cat(skews, 1)


def _loadings(said: dict[str, Tensor], stretch: Tensor, batch: Batch) -> Tensor:
    """Batch × contract × part, where the parts are the level and each spread's own move."""
    own = batch["scale"] * batch["residual"] * stretch
    weekly_share = torch.sigmoid(said["weekly_beta_share"])
    beta = batch["beta"] + weekly_share * (batch["weekly_beta"] - batch["beta"])
    # Changes to the betas add up along the curve, so they fade where no training book reaches.
    width = own.shape[1]
    beyond = (torch.arange(1, width + 1).to(own) - TRAINING_TOKENS).clamp(min=0)
    beta = beta + _FADE**beyond * (beta * said["beta_gain"] + _BETA_RATE * said["beta_shift"])
    on_level = batch["scale"] * stretch[:, :1] * beta
    # A contract is the nearest one less the spreads up to it, and the level is their weighted mean.
    from_nearest = -own.new_ones(width, width).tril()[:, 1:]
    from_level = from_nearest - (batch["level_weights"] @ from_nearest)[:, None]
    level = own[:, :1, None] + from_level @ on_level[:, 1:, None]
    return torch.cat([level, from_level * own[:, None, 1:]], -1) * batch["mask"][..., None]


def _correlation(said: dict[str, Tensor], batch: Batch) -> Tensor:
    """Batch × part × part. Any shares of the three give a valid correlation matrix."""
    usual_trust = torch.full_like(said["daily_trust"], -0.5)
    trusts = torch.stack([said["daily_trust"], said["weekly_trust"], usual_trust])
    roots = torch.softmax(trusts, 0).sqrt()
    sources = batch["correlation"], batch["weekly_correlation"], _fading(said)
    mixed = [r[:, :, None] * r[:, None] * each for r, each in zip(roots, sources, strict=True)]
    return torch.stack(mixed).sum(0)


def _fading(said: dict[str, Tensor]) -> Tensor:
    """Two spreads' correlation is the product of those of the neighbours between them."""
    with_previous = torch.tanh(said["neighbour_correlation"] + 0.3)
    places = torch.arange(with_previous.shape[1], device=with_previous.device)
    with_previous = with_previous * (places > 1)  # the level is apart from the spreads' own parts
    is_later = places > places[:, None]
    upper = with_previous[:, None].where(is_later, 1).cumprod(-1) * is_later
    return upper + upper.mT + (places == places[:, None])
