"""Books to train on: random ones of the usual kinds and the quoted strips, with their moves."""

from functools import cached_property

import numpy as np

from fcast.data.calendars import as_days
from fcast.data.listed import Listed
from fcast.data.quotes import Quotes
from fcast.data.strips.periods import delivery_weights
from lightning_modules.features.listed_contracts.tokens import Tokens, ratio

BOOKS = 12  # of one example
# Lots in neighbouring contracts, shortest book first.
KINDS = {
    "outright": (1.0,),
    "adjacent spread": (1.0, -1.0),
    "butterfly": (1.0, -2.0, 1.0),
    "strip of 4": (0.25, 0.25, 0.25, 0.25),
    "3 contracts apart": (1.0, 0.0, 0.0, -1.0),
}
_NEAREST_STRIPS = 7  # farther ones lie beyond the tokens of an example


class Outcomes:
    """What could be traded in a market, and what it gained. An inferred month alone could not."""

    def __init__(self, quotes: Quotes, listed: Listed) -> None:
        self.quotes, self.listed = quotes, listed

    @cached_property
    def is_quoted(self) -> np.ndarray:
        """Date × contract."""
        return np.isfinite(self.listed.quoted_only().by_contract)

    def books_and_moves(
        self, tokens: Tokens, ends: np.ndarray, generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Origin × book × token lots, and origin × token moves up to the rows ``ends``."""
        starts = np.searchsorted(self.listed.days, tokens.past.slots.origins)
        then, now = ((rows[:, None], tokens.numbers) for rows in (ends, starts))
        moves = self.listed.market_prices[then] - self.listed.market_prices[now]
        is_traded = tokens.mask & self.is_quoted[then] & self.is_quoted[now]
        books = _only_with(_random_books(is_traded, generator), is_traded)
        is_known = tokens.mask & np.isfinite(moves)
        if self.quotes.strips is not None and len(self.quotes.strips):
            strips = _only_with(self._random_strips(tokens, generator), is_known)
            books[:, : BOOKS // 2] = strips
        return books, np.where(is_known, moves, 0)

    def _random_strips(self, tokens: Tokens, generator: np.random.Generator) -> np.ndarray:
        """Of the nearest that are quoted at each origin; empty where the tokens lack a month."""
        days, firsts, lengths = self._strips
        origins = tokens.past.slots.origins[:, None]
        first, last = (np.searchsorted(days, origins, side) for side in ("left", "right"))
        choices = np.clip(last - first, 1, _NEAREST_STRIPS)
        drawn = first + generator.integers(choices, size=(len(origins), BOOKS // 2))
        is_listed, drawn = drawn < last, drawn.clip(max=len(days) - 1)
        deliveries = self.listed.deliveries
        month = (deliveries[tokens.numbers][:, None] - firsts[drawn][..., None]).astype(int)
        delivers = tokens.mask[:, None] & (month >= 0) & (month < lengths[drawn][..., None])
        hours = delivers * delivery_weights(self.quotes.market, deliveries)[tokens.numbers][:, None]
        is_whole = is_listed & (delivers.sum(-1) == lengths[drawn])
        return ratio(hours, hours.sum(-1, keepdims=True)) * is_whole[..., None]

    @cached_property
    def _strips(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        assert self.quotes.strips is not None
        strips = self.quotes.strips.sort_values(["date", "delivery", "months"])
        firsts = strips["delivery"].to_numpy("datetime64[M]")
        return as_days(strips["date"]), firsts, strips["months"].to_numpy()


def book_weights(kinds: np.ndarray, starts: np.ndarray, width: int) -> np.ndarray:
    """Adds an axis of contracts to positions in ``KINDS`` and each book's nearest contract."""
    longest = max(map(len, KINDS.values()))
    lots = np.array([[*kind, *[0.0] * (longest + 1 - len(kind))] for kind in KINDS.values()])
    legs = np.arange(width) - starts[..., None]
    return lots[kinds[..., None], np.where((legs < 0) | (legs > longest), longest, legs)]


def _random_books(is_known: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Origin × book × token, of the kinds that fit the curve, more often near its front."""
    width, shape = is_known.shape[1], (len(is_known), BOOKS)
    contracts = (is_known * np.arange(1, width + 1)).max(1, keepdims=True).clip(1)
    lengths = np.array([len(kind) for kind in KINDS.values()])
    kinds = generator.integers(np.searchsorted(lengths, contracts, "right"), size=shape)
    starts = generator.random(shape) ** 1.5 * (contracts - lengths[kinds] + 1)
    return book_weights(kinds, starts.astype(int), width)


def _only_with(books: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """Empties the books that have a leg whose move is unknown."""
    return books * ~((books != 0) & ~is_known[:, None]).any(-1, keepdims=True)
