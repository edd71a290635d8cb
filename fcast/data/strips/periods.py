"""What a run of delivery months is called, and how much each month counts in it."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fcast.data.markets import Market

LENGTH_NAMES = {1: "month", 3: "quarter", 5: "season", 6: "season", 7: "season", 12: "year"}
_USUAL_ZONE = "Europe/Berlin"  # most markets that quote strips keep its clock changes


def is_quoted_in_delivery(market: Market) -> bool:
    """Whether the exchange goes on settling a month that fcast no longer counts as a future."""
    return any(rule.quoted_in_delivery for rule in market.expiry)


def delivery_weights(market: Market, months: ArrayLike) -> np.ndarray:
    """Each month's weight in a strip: its hours of delivery, or 1 where all lots are one size."""
    if market.delivery_days is not None:
        return market.month_hours(months)
    if market.quantity not in ("", "MWh"):
        return np.ones(np.shape(months))
    return replace(market, timezone=market.timezone or _USUAL_ZONE).month_hours(months)


def strip_name(market: Market, first: np.datetime64, count: int) -> str:
    """Such as ``Q1-25``, ``Win-24`` or ``Jan25-Feb25``. Books take each of these names."""
    start = first.astype("datetime64[M]")
    end = start + (count - 1)
    year, month = start.item().year, start.item().month
    summer, winter = (market.season(name, year) for name in ("summer", "winter"))
    words = {(3 * quarter - 2, 3): f"Q{quarter}" for quarter in (1, 2, 3, 4)}
    words |= {(1, 6): "H1", (7, 6): "H2", (1, 12): "Cal"}
    words[summer[0].item().month, len(summer)] = "Sum"
    words[winter[0].item().month, len(winter)] = "Win"
    words.setdefault((winter[0].item().month, 12), "GY")
    if word := words.get((month, count)):
        return f"{word}-{year % 100:02}"
    return f"{start.item():%b-%y}" if count == 1 else f"{start.item():%b%y}-{end.item():%b%y}"


def strip_names(market: Market, firsts: ArrayLike, counts: ArrayLike) -> np.ndarray:
    months = np.asarray(firsts).astype("datetime64[M]").astype(int)
    distinct, positions = np.unique(months + 1j * np.asarray(counts), return_inverse=True)
    names = [strip_name(market, np.datetime64(int(s.real), "M"), int(s.imag)) for s in distinct]
    return np.array(names, object)[positions]
