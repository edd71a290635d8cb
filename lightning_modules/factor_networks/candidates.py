"""The sizes, taps and weight decays that a model's settings leave open."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from fcast.errors import ConfigError
from fcast.settings import validate
from lightning_modules.factor_networks.perceptrons import parameter_count
from lightning_modules.search.settings import MOST_HIDDEN, SearchSettings

MOST_PARAMETERS = 2_000  # of one network: a step costs their cube
WEIGHT_DECAYS = (0.001, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)


@dataclass(frozen=True)
class Candidates:
    """With ``shrinks``, validation chooses the weight decay and the shrinkage. Otherwise the
    decays are the user's own, and the networks' forecasts are used as they are.
    """

    hidden: range
    taps: Sequence[int]
    weight_decay: Sequence[float]
    shrinks: bool

    @classmethod
    def of(
        cls, hidden: int | str, taps: int, weight_decay: float | str, search: SearchSettings
    ) -> Self:
        sizes = range(search.min_hidden, search.max_hidden + 1)
        if hidden != "search":
            key = "model.hidden, unless it is 'search',"
            size = validate.whole_number(key, hidden, 1, MOST_HIDDEN)
            sizes = range(size, size + 1)
        decays = search.weight_decay
        if weight_decay != "search":
            key = "model.weight_decay, unless it is 'search',"
            decay = validate.number(key, weight_decay, 0, 1e6)
            decays = decays or [decay]
        all_taps = search.taps or [taps]
        if (count := parameter_count(sizes[-1], max(all_taps))) > MOST_PARAMETERS:
            raise ConfigError(
                f"{sizes[-1]} hidden units on {max(all_taps)} inputs make {count:,} parameters; "
                f"the limit is {MOST_PARAMETERS:,}. Use fewer inputs, or a smaller model.hidden."
            )
        return cls(sizes, all_taps, decays or WEIGHT_DECAYS, shrinks=not decays)
