"""Training examples: random origins and horizons, each with random books and what they gained."""

from collections.abc import Callable

import numpy as np

from fcast.data.curves import WEEKDAYS_A_YEAR
from fcast.data.listed import Listed
from fcast.model.slots import Slots
from lightning_modules.features.examples import Examples, joined
from lightning_modules.features.listed_contracts.inputs import token_batch
from lightning_modules.features.listed_contracts.tokens import Past, Tokens
from lightning_modules.heads.joint import TRAINING_TOKENS

LONGEST_WEEKDAYS = 2 * WEEKDAYS_A_YEAR
BOOKS = 12  # of one example
# Lots in neighbouring contracts, shortest book first.
KINDS = {
    "outright": (1.0,),
    "adjacent spread": (1.0, -1.0),
    "butterfly": (1.0, -2.0, 1.0),
    "strip of 4": (0.25, 0.25, 0.25, 0.25),
    "3 contracts apart": (1.0, 0.0, 0.0, -1.0),
}
_USUAL_WEEKDAYS, _USUAL_SHARE = (10, 45), 0.4  # the other horizons are even in their logarithm
# The days of history that an example may read, and how often: three months, a year, or all.
_HISTORIES = {91: 0.08, 360: 0.2, 100_000: 0.72}
_AT_ONCE = 128


def draw_examples(
    seen: Listed,
    listed: Listed,
    span: tuple[np.datetime64, np.datetime64],
    count: int,
    generator: np.random.Generator,
    with_covariates: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> Examples | None:
    """Features come from the dates of ``seen``, and outcomes from the prices of ``listed``.

    Origins and outcomes lie within ``span``.
    """
    first, last = span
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
        examples = _examples(Tokens(past, weekdays, TRAINING_TOKENS), listed, ends, generator)
        inputs = with_covariates(examples.arrays["inputs"], examples.origins)
        arrays = {**examples.arrays, "inputs": inputs.astype(np.float32)}
        is_scored = arrays["books"].any((1, 2)) & (examples.outcomes <= last)
        parts.append(Examples(arrays, examples.origins, examples.outcomes).where(is_scored))
    return joined(parts) if parts else None


def book_weights(kinds: np.ndarray, starts: np.ndarray, width: int) -> np.ndarray:
    """Adds an axis of contracts to positions in ``KINDS`` and each book's nearest contract."""
    longest = max(map(len, KINDS.values()))
    lots = np.array([[*kind, *[0.0] * (longest + 1 - len(kind))] for kind in KINDS.values()])
    legs = np.arange(width) - starts[..., None]
    return lots[kinds[..., None], np.where((legs < 0) | (legs > longest), longest, legs)]


def _examples(
    tokens: Tokens, listed: Listed, ends: np.ndarray, generator: np.random.Generator
) -> Examples:
    batch, unit = token_batch(tokens)
    origins = tokens.past.slots.origins
    starts = np.searchsorted(listed.days, origins)
    then, now = (listed.prices_of(tokens.numbers, rows[:, None]) for rows in (ends, starts))
    is_known = np.isfinite(then - now)
    books = _random_books(is_known, generator)
    books[((books != 0) & ~is_known[:, None]).any(-1)] = 0
    batch |= {"books": books, "targets": np.where(is_known, then - now, 0) / unit[:, None]}
    arrays = {k: v if v.dtype == bool else v.astype(np.float32) for k, v in batch.items()}
    return Examples(arrays, origins, listed.days[ends])


def _random_books(is_known: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Origin × book × token, of the kinds that fit the curve, more often near its front."""
    width, shape = is_known.shape[1], (len(is_known), BOOKS)
    contracts = (is_known * np.arange(1, width + 1)).max(1, keepdims=True).clip(1)
    lengths = np.array([len(kind) for kind in KINDS.values()])
    kinds = generator.integers(np.searchsorted(lengths, contracts, "right"), size=shape)
    starts = generator.random(shape) ** 1.5 * (contracts - lengths[kinds] + 1)
    return book_weights(kinds, starts.astype(int), width)
