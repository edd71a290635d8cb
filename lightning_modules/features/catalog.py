"""From ``model.features`` to a feature set."""

from typing import Any

from fcast.errors import ConfigError
from fcast.model.catalog import instantiated, locate
from lightning_modules.features.base import FeatureSet
from lightning_modules.features.own_function import feature_set_of

FEATURE_SETS = {
    "components": "lightning_modules.features.components.Components",
    "curve": "lightning_modules.features.curve.CurveFeatures",
    "listed_contracts": "lightning_modules.features.listed_contracts.feature_set.ListedContracts",
    "prices_and_spreads": (
        "lightning_modules.features.prices_and_spreads.feature_set.PricesAndSpreads"
    ),
}


def feature_set(given: Any) -> type[FeatureSet]:
    """From a set's name, a function, a subclass of ``FeatureSet``, or a config of either."""
    is_named = isinstance(given, str) and given in FEATURE_SETS
    found = locate(FEATURE_SETS[given]) if is_named else instantiated(given)
    if isinstance(found, type) and issubclass(found, FeatureSet):
        return found
    if callable(found) and not isinstance(found, type):
        return feature_set_of(found)
    raise ConfigError(
        f"model.features must be one of {', '.join(FEATURE_SETS)}, or a function such as "
        f"my_models.my_features, not {given!r}."
    )
