"""A curve's volatility and signals on every quoted day, each known on that day."""

import numpy as np

from fcast.backtest.volatility import moving_average
from fcast.data.curves import WEEKDAYS_A_YEAR, Curves
from fcast.data.ewma import NORMAL_DEVIATION, ewma_volatility, whole_days

_NODES = np.array([30.0, 60, 120, 240, 480])  # the maturities at which volatility is measured
_FRONT, _MIDDLE = 0, 2
_YEAR_STRIP = 30 + np.arange(12) * WEEKDAYS_A_YEAR / 12  # its mean has no season
_FAST, _SLOW, _USUAL = 1 / 12, 1.4, 3.0  # half-lives in years
_LEAST_VOLATILITY = 1e-5 * NORMAL_DEVIATION  # of the price, for a curve that never moves


class CurveHistory:
    """``volatility`` is day × node, in price units a weekday. ``signals`` are free of units.

    The whole numbers that multiply some signals bring them all to a size of about one.
    """

    def __init__(self, curves: Curves) -> None:
        self.curves, dates, days = curves, curves.dates, curves.dates[:, None]
        strip = curves.at(days, _YEAR_STRIP)
        level = np.maximum(np.abs(strip).mean(1, keepdims=True), 1e-12)
        gaps = np.maximum(np.busday_count(days[:-1], days[1:]), 1)
        # The moves of contracts, not of maturities: rolling down the curve is no surprise.
        gains = curves.at(days[1:], _NODES) - curves.extended(days[:-1], _NODES + gaps)
        returns = gains / level[1:]
        daily = np.vstack([np.full(len(_NODES), np.nan), returns / np.sqrt(gaps)])
        fast, slow = (
            np.fmax(ewma_volatility(daily, dates, whole_days(years)), _LEAST_VOLATILITY)
            for years in (_FAST, _SLOW)
        )
        relative = (fast + slow) / 2
        self.volatility = relative * level

        def momentum(total: np.ndarray, weekdays: int) -> np.ndarray:
            earlier = np.searchsorted(dates, dates - weekdays * 7 // 5, "right") - 1
            gained = total - total[np.maximum(earlier, 0)]
            return gained / np.sqrt(weekdays) / relative[:, _MIDDLE]

        totals = np.vstack([np.zeros(len(_NODES)), returns.cumsum(0)])
        middle, front_spread = totals[:, _MIDDLE], totals[:, _FRONT] - totals[:, _MIDDLE]
        yearly_move = self.volatility[:, _MIDDLE] * np.sqrt(WEEKDAYS_A_YEAR)
        year_on = curves.extended(dates, _YEAR_STRIP[0] + WEEKDAYS_A_YEAR)
        mean = strip.mean(1)
        self.signals = {
            "month's momentum": momentum(middle, 21),
            "quarter's momentum": momentum(middle, 63),
            "year's momentum": momentum(middle, WEEKDAYS_A_YEAR),
            "front spread's month": 3 * momentum(front_spread, 21),
            "front spread's year": 3 * momentum(front_spread, WEEKDAYS_A_YEAR),
            "yearly slope": 2 * (strip[:, 0] - year_on) / yearly_move,
            "level against usual": (mean - moving_average(mean, dates, _USUAL)) / yearly_move,
            "volatility against usual": 3 * np.log(fast / slow)[:, _MIDDLE],
        }

    def volatility_at(self, day: np.ndarray, maturity: np.ndarray) -> np.ndarray:
        place = np.interp(maturity, _NODES, np.arange(len(_NODES)))
        left = np.minimum(place.astype(int), len(_NODES) - 2)
        share = place - left
        return (1 - share) * self.volatility[day, left] + share * self.volatility[day, left + 1]
