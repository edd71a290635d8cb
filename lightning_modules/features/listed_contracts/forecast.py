"""From a network's outputs for tokens to the joint distribution of the listed contracts."""

from collections.abc import Callable

import numpy as np

from fcast.errors import ConfigError
from fcast.model.joint import JointForecast
from fcast.model.slots import Slots
from fcast.model.windows import as_tensor
from lightning_modules.features.base import Networks
from lightning_modules.features.listed_contracts.far_end import limited_loadings
from lightning_modules.features.listed_contracts.inputs import token_batch
from lightning_modules.features.listed_contracts.moments import Moments
from lightning_modules.features.listed_contracts.tokens import Past, Tokens
from lightning_modules.heads.normal_mixture import NormalMixture

LEAST_DAYS = 56  # from the first quote: three month-ends span at least this
# In years after training and before 2010, 80% ranges held 76% of outrights and 79% of spreads.
_LEVEL_STRETCH, _SPREAD_STRETCH = 1.06, 1.02


class TokenForecast(JointForecast):
    """``with_covariates`` adds those of each origin to the tokens' features."""

    def __init__(
        self,
        slots: Slots,
        networks: Networks,
        with_covariates: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self.past, self.networks, self.with_covariates = Past(slots), networks, with_covariates

    def after(self, weekdays: np.ndarray) -> NormalMixture:
        slots, tokens = self.past.slots, Tokens(self.past, np.maximum(weekdays, 1))
        moments = Moments(tokens)
        batch, unit = token_batch(moments)
        if self.with_covariates is not None:
            batch["inputs"] = self.with_covariates(batch["inputs"], slots.origins)
        said = self.networks.forecast(slots.origins, batch)
        if "loadings" not in said:
            raise ConfigError("model.features=listed_contracts needs model.head=joint.")
        size = unit[:, None, None] * np.where(tokens.is_level, _LEVEL_STRETCH, _SPREAD_STRETCH)
        loadings = np.zeros((*slots.numbers.shape, tokens.mask.shape[1]))
        origins, places = np.nonzero(tokens.mask)[0], tokens.places[tokens.mask]
        loadings[origins, places] = (limited_loadings(said, moments) * size)[tokens.mask]
        parameters = (loadings, said["correlation"], said["tail"], said["skew"])
        return NormalMixture(*map(as_tensor, (*parameters, slots.settle, slots.lowest)))


def can_forecast(slots: Slots, networks: Networks) -> np.ndarray:
    """For each origin: whether it has a network, a contract and enough history."""
    origins, has_contracts = slots.origins, (slots.numbers >= 0).any(1)
    has_history = origins >= slots.listed.days[0] + LEAST_DAYS
    return (origins >= networks.first_day) & has_contracts & has_history
