"""The prices by contract that a report needs, to set each contract beside its earlier years."""

import pandas as pd

from fcast.data import periods
from fcast.data.panel import Panel

YEARS = 6  # five earlier years, and a year of history before each


def recent_settlements(panel: Panel) -> pd.DataFrame:
    """``date, contract, settle``, on the last quoted day of each week."""
    if panel.quotes is None or panel.quotes.kind != "contract":
        return pd.DataFrame()
    table, last = panel.quotes.table, panel.dates[-1]
    table = table[table["date"].between(last - pd.DateOffset(years=YEARS), last)]
    dates = pd.DatetimeIndex(table["date"].unique())
    weekly = table[table["date"].isin(dates[periods.last_rows(dates, "weekly")])]
    return weekly[["date", "contract", "settle"]].reset_index(drop=True)
