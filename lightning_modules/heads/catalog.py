"""From ``model.head`` and ``model.loss`` to a head."""

from typing import Any

from fcast.errors import ConfigError
from fcast.model.catalog import instantiated, locate
from fcast.settings import validate
from lightning_modules.heads.base import Head
from lightning_modules.heads.point import LOSSES, Point

HEADS = {
    "point": "lightning_modules.heads.point.Point",
    "quantiles": "lightning_modules.heads.quantiles.Quantiles",
    "mean_and_quantiles": "lightning_modules.heads.quantiles.MeanAndQuantiles",
    "tails": "lightning_modules.heads.quantiles.Tails",
    "joint": "lightning_modules.heads.joint.Joint",
}


def build_head(given: Any, loss: str = "mse") -> Head:
    """From a head's name, a subclass of ``Head``, an instance, or a config of either."""
    validate.one_of("model.loss", loss, (*LOSSES, "quantile"))
    if given == "point":
        return build_head("quantiles") if loss == "quantile" else Point(loss)
    if loss in ("mae", "huber"):
        raise ConfigError(f"model.loss={loss} needs model.head=point. Other heads have their own.")
    is_named = isinstance(given, str) and given in HEADS
    found = locate(HEADS[given]) if is_named else instantiated(given)
    if isinstance(found, type) and issubclass(found, Head):
        return found()
    if isinstance(found, Head):
        return found
    raise ConfigError(
        f"model.head must be one of {', '.join(HEADS)}, or a subclass of Head, not {given!r}."
    )
