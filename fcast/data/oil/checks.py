"""Gaps, and figures that cannot be what their role says."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fcast.data.oil.roles import PER_BARREL, ROLES, family
from fcast.data.oil.series import Monthly, month_name, month_starts
from fcast.data.quotes import Note
from fcast.errors import DataError

CRUDE_PEAK = (5.0, 1000.0)  # USD a barrel: a gallon has never cost 5, nor a barrel under 1000 cents
MOST_APART = 5.0  # between two prices in one month, or one level in two months running
USUALLY_APART = 2.0  # between the medians of two prices


def without_gaps(series: Monthly, allow_gaps: bool, is_needed: bool) -> Monthly:
    """Far futures are often not quoted, so their gaps stay: the futures model then abstains."""
    months = series.final.index
    missing = pd.RangeIndex(months[0], months[-1] + 1).difference(months)
    if missing.empty or family(series.role) == "futures":
        return series
    faults = [month for month in missing if month_name(month) not in ROLES[series.role].skipped]
    if faults and not allow_gaps:
        count = f" (the last of {len(faults)} missing months)" if len(faults) > 1 else ""
        ways = ["Add it"]
        if (months > faults[-1]).mean() >= 0.5:
            ways.append(f"start later with data.start={month_name(faults[-1] + 1)}")
        elif (months < faults[0]).mean() >= 0.5:
            ways.append(f"stop sooner with data.end={month_name(faults[0] - 1)}")
        if not is_needed:
            ways.append(f"leave the series out with data.columns.{series.role}=false")
        raise DataError(
            f"{series} has no figure for {month_name(faults[-1])}{count}. {', '.join(ways)}, or "
            "repeat the month before with data.allow_gaps=true."
        )
    note = Note.on_dates(f"Repeated the month before in {series.role}", month_starts(missing))
    final = series.final.reindex(months.union(missing)).ffill()
    return replace(series, final=final, notes=(*series.notes, note))


def check_figures(found: Mapping[str, Monthly]) -> None:
    """Every price is held against the first crude price, and that against its own history."""
    crude = found.get("wti") or found["rac"]
    for series in found.values():
        if series.role != "real_activity":
            _check_level(series)
    peak = crude.final.max()
    if not CRUDE_PEAK[0] <= peak <= CRUDE_PEAK[1]:
        raise DataError(
            f"{crude} looks like the wrong unit: at its highest it comes to {peak:.4g} USD a "
            f"barrel. {_unit_advice(crude)}"
        )
    for series in found.values():
        if ROLES[family(series.role)].unit:
            _check_price(series, crude)


def _check_level(series: Monthly) -> None:
    values = series.final
    lowest = values if series.editions is None else pd.concat([values, series.editions.min(axis=1)])
    if (lowest <= 0).any():
        raise DataError(
            f"{series} is {lowest.min():.6g} in {month_name(lowest.idxmin())}. It must be a level "
            "above zero, not a change or a logarithm; leave a missing figure empty."
        )
    jumps = np.abs(np.log(values).diff())
    if jumps.max() > np.log(1.25 if series.role == "cpi" else MOST_APART):
        month = jumps.idxmax()
        raise DataError(
            f"{series} goes from {values.shift()[month]:.6g} to {values[month]:.6g} in "
            f"{month_name(month)}. It must be a level in one unit throughout, not a rate of "
            "change. Mend it, or leave that month out with data.start or data.end."
        )


def _check_price(series: Monthly, crude: Monthly) -> None:
    apart = np.abs(np.log(series.final / crude.final)).dropna()
    if len(apart) and (apart.median() > np.log(USUALLY_APART) or apart.max() > np.log(MOST_APART)):
        month = apart.idxmax()
        raise DataError(
            f"{series} looks like the wrong unit: in {month_name(month)} it comes to "
            f"{series.final[month]:.4g} USD a barrel, and {crude.role} to "
            f"{crude.final[month]:.4g}. {_unit_advice(series)}"
        )


def _unit_advice(series: Monthly) -> str:
    return f"Set data.units.{family(series.role)} to one of {', '.join(PER_BARREL)}."
