"""Books of contracts at month ends: what they gained, and the ranges of jointnet and two rivals."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
import torch
from scipy.stats import t as student

from fcast.backtest.joint import batches
from fcast.data.listed import Listed
from fcast.model.joint import JointForecast
from fcast.model.quantiles import QUANTILES, pinball_loss
from fcast.model.slots import Slots
from lightning_modules.features.listed_contracts.books import KINDS, book_weights

DECAY, DEGREES = 0.97, 5  # of the EWMA, and of both rivals' Student's t
PLACES = 12  # a book starts at each of so many of the nearest contracts that outlive the horizon
_OWN_DAYS, _LEAST_DAYS, _GARCH_DAYS, _GARCH_YEARS = 250, 40, 1500, 2
_SCORES = student.ppf(QUANTILES, DEGREES) / student.std(DEGREES)

Forecaster = Callable[[Slots], JointForecast | None]


def month_end_rows(days: np.ndarray) -> np.ndarray:
    months = days.astype("datetime64[M]")
    return np.flatnonzero(np.r_[months[1:] != months[:-1], False])


def scored_books(
    listed: Listed, forecaster: Forecaster, rows: np.ndarray, weekdays: int, garch: "Garch | None"
) -> pd.DataFrame:
    """A row for each model, origin, kind of book and place, if all its legs really traded."""
    wanted = np.busday_offset(listed.days[rows], weekdays, "backward")
    ends = np.searchsorted(listed.days, wanted, "right") - 1
    is_over = (wanted <= listed.days[-1]) & (ends > rows)
    rows, ends, traded, parts = rows[is_over], ends[is_over], listed.quoted_only(), []
    kinds, places = np.divmod(np.arange(len(KINDS) * PLACES), PLACES)
    for batch in batches(listed.days[rows]):
        slots, ahead = Slots(listed, rows[batch]), np.full(len(batch), weekdays)
        to_expiry = np.busday_count(slots.origins[:, None], slots.expiries)
        starts = ((slots.numbers >= 0) & (to_expiry < weekdays)).sum(1)[:, None] + places
        books = book_weights(kinds, starts, slots.numbers.shape[1])
        then, now = (traded.prices_of(slots.numbers, at[batch, None]) for at in (ends, rows))
        gains = gains_of(books, (then - now)[:, None])[:, 0]
        past = gains_of(books, slots.changes(slots.past_days(_OWN_DAYS)))
        forecast = forecaster(slots)
        assert forecast is not None
        ranges = {
            "jointnet": forecast.after(ahead).quantiles(torch.from_numpy(books), QUANTILES).numpy(),
            "EWMA": ewma_ranges(past, weekdays),
        }
        if garch is not None:
            ranges["GARCH"] = garch.ranges(slots.origins, kinds, past, weekdays)
        fits = (books != 0).sum(-1) == np.array([np.count_nonzero(k) for k in KINDS.values()])[
            kinds
        ]
        has_moved = (np.isfinite(past).sum(1) >= _LEAST_DAYS) & (ranges["EWMA"][..., -1] > 1e-9)
        origin, book = kept = np.nonzero(fits & has_moved & np.isfinite(gains))
        months = listed.deliveries[slots.numbers[origin, starts[kept]]].astype(int) % 12 + 1
        about = {"book": np.array(list(KINDS))[kinds[book]], "place": places[book], "month": months}
        about["origin"] = slots.origins[origin]
        parts += [scores(q[kept], gains[kept]).assign(model=m, **about) for m, q in ranges.items()]
    return pd.concat(parts, ignore_index=True)


def gains_of(books: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Origin × day × book, from origin × day × slot changes; NaN where a leg's is unknown."""
    is_unknown = np.isnan(changes).astype(float) @ np.abs(books).swapaxes(1, 2) > 0
    return np.where(is_unknown, np.nan, np.nan_to_num(changes) @ books.swapaxes(1, 2))


def scores(quantiles: np.ndarray, gains: np.ndarray) -> pd.DataFrame:
    at = dict(zip(QUANTILES, quantiles.T, strict=True))
    return pd.DataFrame(
        {
            "pinball": pinball_loss(quantiles, gains).mean(-1),
            "coverage_80": (gains >= at[0.1]) & (gains <= at[0.9]),
            "long_breaches": gains < at[0.05],
            "short_breaches": gains > at[0.95],
        }
    )


def ewma_ranges(past: np.ndarray, weekdays: int | np.ndarray) -> np.ndarray:
    """Origin × book × level, from origin × day × book gains, oldest first."""
    weights = DECAY ** np.arange(past.shape[1])[::-1, None] * np.isfinite(past)
    variance = np.nansum(weights * past**2, 1) / weights.sum(1).clip(1e-12)
    return np.sqrt(variance * weekdays)[..., None] * _SCORES


class Garch:
    """GARCH(1,1), run over each book's own gains and reverting to their mean square.

    A book's own life is too short to fit on. So arch fits the two slopes, every second year, on the
    earlier gains of the same kind of book, rolled along the front of the curve.
    """

    def __init__(self, listed: Listed) -> None:
        self.days, self._slopes = listed.days, {}
        slots = Slots(listed, np.arange(len(listed.days) - 1))
        prices = listed.market_prices[
            slots.rows[:, None, None] + [[0], [1]], slots.numbers[:, None]
        ]
        changes = np.where(slots.numbers[:, None] < 0, np.nan, np.diff(prices, axis=1))
        to_expiry = np.busday_count(slots.origins[:, None], slots.expiries)
        first = ((slots.numbers >= 0) & (to_expiry < 10)).sum(1, keepdims=True)
        books = book_weights(np.arange(len(KINDS)), first, slots.numbers.shape[1])
        self.rolled = gains_of(books, changes)[:, 0]

    def ranges(
        self, origins: np.ndarray, kinds: np.ndarray, past: np.ndarray, weekdays: int
    ) -> np.ndarray:
        years = origins.astype("datetime64[Y]").astype(int) // _GARCH_YEARS * _GARCH_YEARS
        slopes = np.array([[self.slopes(year, kind) for kind in kinds] for year in years])
        alpha, beta = slopes[..., 0], slopes[..., 1]
        variance = usual = np.nansum(past**2, 1) / np.isfinite(past).sum(1).clip(1)
        for gain in past.swapaxes(0, 1):
            updated = (1 - alpha - beta) * usual + alpha * gain**2 + beta * variance
            variance = np.where(np.isnan(gain), variance, updated)
        lasting = ((alpha + beta)[..., None] ** np.arange(weekdays)).sum(-1)
        total = usual * weekdays + (variance - usual) * lasting
        return np.sqrt(total.clip(0))[..., None] * _SCORES

    def slopes(self, year: int, kind: int) -> tuple[float, float]:
        """With less than a year of earlier gains, they are the EWMA's."""
        from arch import arch_model

        if (year, kind) not in self._slopes:
            gains = self.rolled[self.days[1:] < np.datetime64(int(year), "Y"), kind]
            gains, found = gains[np.isfinite(gains)][-_GARCH_DAYS:], (1 - DECAY, DECAY)
            if np.count_nonzero(gains) > _OWN_DAYS:
                with warnings.catch_warnings(action="ignore"):
                    model = arch_model(gains / gains.std(), mean="Zero", dist="t")
                    fit = model.fit(disp="off", show_warning=False)
                found = fit.params["alpha[1]"], fit.params["beta[1]"]
            self._slopes[year, kind] = found
        return self._slopes[year, kind]
