"""The tokens' named features, and the recent moments on which the joint head builds.

Each feature is free of units. The factors in front bring its usual size to about one.

None says how volatile a price or a spread is for its size. A network that knew would pull every
market toward the usual volatility of those that it was trained on, and do worse on new ones.
"""

import numpy as np

from fcast.data.curves import WEEKDAYS_A_YEAR
from fcast.data.ewma import NORMAL_DEVIATION
from lightning_modules.features.listed_contracts.moments import HALF_LIVES, Moments
from lightning_modules.features.listed_contracts.seasons import seasonal_features
from lightning_modules.features.listed_contracts.tokens import Tokens, log_ratio, neighbours, ratio

MONTH = 21  # weekdays
NAMES = (
    *("is level", "is first spread", "is last", "horizon", "time to expiry", "time left after"),
    *("ageing", "leg gap", "moves known", "quote gap"),
    *(f"{speed} {what}" for speed in HALF_LIVES for what in ("rms", "mean move", "momentum")),
    *("last move", "stale share", "variance ratio", "price growth"),
    *("spread", "spread size", "carry", "curve slope"),
    *(f"{what} {side}" for side in ("before", "after") for what in ("volatility", "kink")),
    *("nearer contract", "nearer spread"),
    *("seasonal rise", "seasonal volatility", "seasons known"),
    *("beta", "weekly beta", "fast beta", "residual", "weekly residual"),
    *("correlation before", "weekly correlation before"),
)
_LARGEST = 6.0  # of any feature, so that a market unlike all others stays near what was learnt
_NEARER_DAYS = 40


def token_batch(moments: Moments) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """What the module and the head read, and for each origin the unit of its ``scale``."""
    tokens = moments.tokens
    beta = moments.beta(moments.daily, "blend", prior_moves=2)
    weekly_beta = moments.beta(moments.weekly, "slow", prior_moves=8)
    fast_beta = moments.beta(moments.daily, "fast", prior_moves=2)
    residual, correlation = moments.residuals(moments.daily, beta, "blend")
    weekly_residual, weekly_correlation = moments.residuals(moments.weekly, weekly_beta, "slow")
    features = {
        **_calendar(tokens, moments),
        **_recent_moves(tokens, moments),
        **_curve(tokens, moments),
        **_nearer_contracts(tokens, moments),
        **seasonal_features(tokens, moments),
        "beta": 2 * beta,
        "weekly beta": 2 * (weekly_beta - beta).clip(-1, 1),
        "fast beta": 2 * (fast_beta - beta).clip(-1, 1),
        "residual": 2 * np.log(residual),
        "weekly residual": 2 * np.log(weekly_residual / residual),
        "correlation before": 2 * _with_token_before(correlation),
        "weekly correlation before": 2 * _with_token_before(weekly_correlation),
    }
    inputs = np.stack([np.broadcast_to(features[name], tokens.mask.shape) for name in NAMES], -1)
    unit = moments.volatility[:, 0] * np.sqrt(tokens.weekdays)
    batch = {
        "inputs": inputs.clip(-_LARGEST, _LARGEST) * tokens.mask[..., None],
        "mask": tokens.mask,
        "level_weights": tokens.level_weights,
        "level_volatility": (unit / moments.price)[:, None],
        "scale": moments.volatility / moments.volatility[:, :1] * tokens.mask,
        "beta": beta,
        "weekly_beta": weekly_beta,
        "residual": residual,
        "correlation": correlation,
        "weekly_correlation": weekly_correlation,
    }
    return batch, unit


def _calendar(tokens: Tokens, moments: Moments) -> dict[str, np.ndarray]:
    horizon, to_expiry = tokens.weekdays[:, None], tokens.to_expiry
    left = to_expiry - horizon
    return {
        "is level": tokens.is_level,
        "is first spread": np.arange(tokens.mask.shape[1]) == 1,
        "is last": ~neighbours(tokens.is_spread)[1],
        "horizon": np.log(np.minimum(horizon, 2 * WEEKDAYS_A_YEAR) / MONTH) / 2,
        "time to expiry": np.log(np.minimum(to_expiry + 5, 800) / 100),
        "time left after": np.log(np.minimum(left + 3, 600) / 60),
        "ageing": np.log((to_expiry + 10) / (left + 10)),
        "leg gap": np.log(_leg_gaps(tokens) / MONTH),
        "moves known": np.log((moments.counts["slow"] + 1) / 60) / 2,
        "quote gap": np.log(np.median(moments.root_gaps[:, :3], 1, keepdims=True)),
    }


def _recent_moves(tokens: Tokens, moments: Moments) -> dict[str, np.ndarray]:
    moves, counts, features = moments.daily, moments.counts, {}
    totals, sizes, squares = map(moments.sums, (moves, np.abs(moves), moves**2))
    for speed in HALF_LIVES:
        count = counts[speed] + 0.1
        features[f"{speed} rms"] = log_ratio(squares[speed] + 0.1, count)
        mean_move = NORMAL_DEVIATION * sizes[speed] + 0.1
        features[f"{speed} mean move"] = 2 * log_ratio(mean_move, count)
        features[f"{speed} momentum"] = np.arcsinh(totals[speed] / np.sqrt(count / 2 + 1))
    # A spread of unchanged prices is zero but for rounding.
    unmoved = moments.sums((np.abs(moves) < 1e-6) * moments.seen)["medium"]
    weekly_squares = moments.sums(moments.weekly**2)["slow"]
    growth = moments.sums(moments.growth[..., None] * moments.seen[..., :1])["slow"]
    return features | {
        "last move": np.arcsinh(moves[:, 0]) / 2,
        "stale share": 2 * ratio(unmoved, counts["medium"]),
        "variance ratio": np.log((weekly_squares + 1) / (squares["slow"] + 1)),
        "price growth": 4 * log_ratio(growth, counts["slow"][:, :1]),
    }


def _curve(tokens: Tokens, moments: Moments) -> dict[str, np.ndarray]:
    """The level's own spread is the nearest contract less the level."""
    settle, is_spread = tokens.settle, tokens.is_spread
    front = settle[:, :1] - tokens.level[:, None]
    spreads = np.concatenate([front, settle[:, :-1] - settle[:, 1:]], 1) * tokens.mask
    carry = spreads / moments.price[:, None] * WEEKDAYS_A_YEAR / _leg_gaps(tokens)
    in_a_year = is_spread & (tokens.to_expiry < tokens.to_expiry[:, :1] + WEEKDAYS_A_YEAR)
    slope = ratio((carry * in_a_year).sum(1, keepdims=True), in_a_year.sum(1, keepdims=True))
    features = {
        "spread": np.arcsinh(spreads / moments.volatility / 10),
        "carry": np.arcsinh(8 * carry),
        "curve slope": np.arcsinh(8 * slope),
    }
    features["spread size"] = np.abs(features["spread"])
    beside = (neighbours(each) for each in (is_spread, moments.volatility, carry))
    for side, exists, volatility, other in zip(("before", "after"), *beside, strict=True):
        exists = exists & is_spread
        features[f"volatility {side}"] = exists * log_ratio(volatility, moments.volatility)
        features[f"kink {side}"] = exists * np.arcsinh(8 * (carry - other))
    return features


def _nearer_contracts(tokens: Tokens, moments: Moments) -> dict[str, np.ndarray]:
    """How much more those contracts move that are now as near expiry as these will be midway."""
    changes, weights = tokens.past.changes[:, :_NEARER_DAYS], moments.weights["medium"]

    def mean_size(moves: np.ndarray) -> np.ndarray:
        weighted = np.isfinite(moves) * weights[:, :_NEARER_DAYS, None]
        return ratio(np.nansum(np.abs(moves) * weighted, 1), weighted.sum(1), np.nan)

    def slot_nearest(weekdays: np.ndarray) -> np.ndarray:
        distance = np.abs(tokens.past.to_expiry[:, None] - weekdays[..., None])
        return np.where(tokens.past.slots.numbers[:, None] < 0, np.inf, distance).argmin(-1)

    contracts, spreads = mean_size(changes), mean_size(np.diff(changes, append=np.nan))
    now = slot_nearest(tokens.to_expiry)
    midway = slot_nearest(tokens.to_expiry - tokens.weekdays[:, None] / 2)

    def rise(sizes: np.ndarray) -> np.ndarray:
        return log_ratio(np.take_along_axis(sizes, midway, 1), np.take_along_axis(sizes, now, 1))

    return {
        "nearer contract": 4 * rise(contracts),
        "nearer spread": rise(spreads),
    }


def _leg_gaps(tokens: Tokens) -> np.ndarray:
    return np.where(tokens.is_spread, tokens.leg_gaps.clip(MONTH / 2, WEEKDAYS_A_YEAR), MONTH)


def _with_token_before(correlation: np.ndarray) -> np.ndarray:
    return np.pad(np.diagonal(correlation, -1, 1, 2), ((0, 0), (1, 0)))
