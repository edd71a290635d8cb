"""Weighing the members' own ranges against those from past errors, by their pinball loss."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fcast.backtest.record import Record
from fcast.model.quantiles import QUANTILES, pinball_loss
from fcast.model.windows import Windows

_MOST_LOG_ODDS = 30.0


def range_odds(
    own: Sequence[np.ndarray],
    past: np.ndarray,
    scale: np.ndarray,
    record: Record,
    windows: Windows,
    prior: float,
    rate: float,
) -> np.ndarray:
    """Origin × horizon × member × (the prices, then each spread), against ``past``'s odds of one.

    The odds start at ``prior``. Their logarithm rises by ``rate`` × n × g, for a realised loss that
    is lower by the share g over n forecasts that do not overlap, one a month at most. A loss is in
    units of its day's ``scale``.
    """
    panel, count = windows.panel, len(windows.panel.series)
    released = panel.with_spreads(record.outcomes.first)
    actual = released[np.minimum(record.origins[:, None] + record.horizons, len(released) - 1)]

    def loss(quantiles: np.ndarray) -> np.ndarray:
        seven = quantiles[..., np.isin(windows.levels, QUANTILES)]
        pinball = pinball_loss(seven, actual).mean(-1) / scale
        prices = pinball[..., :count].mean(-1, keepdims=True)
        return np.concatenate([prices, pinball[..., count:]], -1)

    usual = loss(past)[:, :, None]
    gains = usual - np.stack([loss(ranges) for ranges in own], 2)
    scored = np.isfinite(gains)
    share = record.past_sums(gains) / np.maximum(
        record.past_sums(np.where(scored, usual, 0)), 1e-12
    )
    apart = np.maximum(np.array(record.horizons), panel.periods_a_year / 12)[:, None, None]
    evidence = rate * share * record.past_sums(scored.astype(float)) / apart
    return prior * np.exp(evidence.clip(-_MOST_LOG_ODDS, _MOST_LOG_ODDS))


def _present_odds(odds: np.ndarray, own: Sequence[np.ndarray]) -> np.ndarray:
    """Window × horizon × member × (series, then spreads), and zero for a member without a range."""
    present = np.stack([np.isfinite(ranges).all(-1) for ranges in own], 2)
    kinds = np.maximum(np.arange(present.shape[-1]) - present.shape[-1] + odds.shape[-1], 0)
    return odds[..., kinds] * present


def blended(odds: np.ndarray, own: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean of the members' quantiles, and its share beside past errors' ranges."""
    odds = _present_odds(odds, own)
    total = odds.sum(2)
    sums = sum(odds[:, :, k, :, None] * np.nan_to_num(ranges) for k, ranges in enumerate(own))
    return sums / np.where(total > 0, total, np.nan)[..., None], total / (1 + total)


def range_table(
    odds: np.ndarray, own: Sequence[np.ndarray], record: Record, windows: Windows
) -> pd.DataFrame:
    """Each member's share of the range. The rest is that of past errors, once there are enough."""
    odds = _present_odds(odds, own)[..., len(windows.panel.series) - 1 :]
    levels = [windows.days, record.horizons, record.members, ["all", *windows.panel.spread_names]]
    index = pd.MultiIndex.from_product(levels, names=["origin", "horizon", "member", "series"])
    weights = pd.Series((odds / (1 + odds.sum(2, keepdims=True))).ravel(), index, name="weight")
    return weights[weights > 0].reset_index()
