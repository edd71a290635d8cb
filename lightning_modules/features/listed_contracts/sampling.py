"""Training examples: random origins, horizons and lengths of history."""

from collections.abc import Callable

import numpy as np

from fcast.data.curves import WEEKDAYS_A_YEAR
from fcast.data.listed import Listed
from fcast.model.slots import Slots
from lightning_modules.features.examples import Examples, joined
from lightning_modules.features.listed_contracts.books import Outcomes
from lightning_modules.features.listed_contracts.inputs import token_batch
from lightning_modules.features.listed_contracts.moments import Moments
from lightning_modules.features.listed_contracts.tokens import Past, Tokens
from lightning_modules.heads.joint import TRAINING_TOKENS

LONGEST_WEEKDAYS = 2 * WEEKDAYS_A_YEAR
_USUAL_WEEKDAYS, _USUAL_SHARE = (10, 45), 0.4  # the other horizons are even in their logarithm
# The days of history that an example may read, and how often: three months, a year, or all.
_HISTORIES = {91: 0.08, 360: 0.2, 100_000: 0.72}
_AT_ONCE = 128


def draw_examples(
    seen: Listed,
    outcomes: Outcomes,
    span: tuple[np.datetime64, np.datetime64],
    count: int,
    generator: np.random.Generator,
    with_covariates: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> Examples | None:
    """Features come from the dates of ``seen``. Origins and outcomes lie within ``span``."""
    (first, last), listed = span, outcomes.listed
    has_slots = (seen.expiries > seen.days[:, None]).any(1)
    usable = np.flatnonzero((seen.days >= first) & (seen.days < last) & has_slots)[1:]
    if not len(usable) or not count:
        return None
    rows = np.sort(generator.choice(usable, count))
    any_length = np.exp(generator.uniform(0, np.log(LONGEST_WEEKDAYS + 1), count)).astype(int)
    is_usual = generator.random(count) < _USUAL_SHARE
    ahead = np.where(is_usual, generator.integers(*_USUAL_WEEKDAYS, count), any_length)
    histories = generator.choice(list(_HISTORIES), count, p=list(_HISTORIES.values()))
    origins = seen.days[rows]
    wanted = np.busday_offset(origins, ahead, "backward")
    kept, parts = np.flatnonzero(wanted <= last), []
    for start in range(0, len(kept), _AT_ONCE):
        some = kept[start : start + _AT_ONCE]
        # An outcome is the last quote by the day wanted, or the next one if the origin is that.
        ends = np.searchsorted(listed.days, wanted[some], "right") - 1
        ends = np.maximum(ends, np.searchsorted(listed.days, origins[some], "right"))
        ends = ends.clip(max=len(listed.days) - 1)
        weekdays = np.busday_count(origins[some], listed.days[ends]).clip(1)
        past = Past(Slots(seen, rows[some]), np.maximum(origins[some] - histories[some], first))
        examples = _examples(Tokens(past, weekdays, TRAINING_TOKENS), outcomes, ends, generator)
        inputs = with_covariates(examples.arrays["inputs"], examples.origins)
        arrays = {**examples.arrays, "inputs": inputs.astype(np.float32)}
        is_scored = arrays["books"].any((1, 2)) & (examples.outcomes <= last)
        parts.append(Examples(arrays, examples.origins, examples.outcomes).where(is_scored))
    return joined(parts) if parts else None


def _examples(
    tokens: Tokens, outcomes: Outcomes, ends: np.ndarray, generator: np.random.Generator
) -> Examples:
    batch, unit = token_batch(Moments(tokens))
    books, moves = outcomes.books_and_moves(tokens, ends, generator)
    batch |= {"books": books, "targets": moves / unit[:, None]}
    arrays = {k: v if v.dtype == bool else v.astype(np.float32) for k, v in batch.items()}
    return Examples(arrays, tokens.past.slots.origins, outcomes.listed.days[ends])
