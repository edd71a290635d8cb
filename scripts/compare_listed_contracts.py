"""How wide are auto's ranges and paths from the listed contracts, against the whole history's?

    python scripts/compare_listed_contracts.py FILE...

Each file holds one market's contracts. It is cut at several past dates, and run twice at each:
whole, and without the contracts that had expired by then.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

import fcast

NEAREST = 6
HORIZONS = [1, 3]
TRADING_DAYS_BACK = (300, 690, 1080)  # in different seasons, and on different days of the month


def widths(quotes: pd.DataFrame) -> pd.Series:
    """The mean width of the nearest contracts' 80% ranges, as forecast and in the paths."""
    results = fcast.forecast("auto", quotes, HORIZONS)
    outlook = results.tables["contract_outlook"].query("model == 'auto'")
    nearest = outlook.groupby("horizon").head(NEAREST).set_index(["horizon", "contract"])
    paths = fcast.simulate(results, quotes, paths=4000)
    prices = paths.groupby(["horizon", "contract"], observed=True)["price"]
    simulated = (prices.quantile(0.9) - prices.quantile(0.1)).reindex(nearest.index)
    table = pd.DataFrame({"ranges": nearest["q90"] - nearest["q10"], "paths": simulated})
    return table.groupby("horizon").mean().unstack()


def ratios(file: str) -> pd.DataFrame:
    quotes = fcast.read_quotes(file)
    rows = {}
    for day in quotes["date"].unique()[[-back for back in TRADING_DAYS_BACK]]:
        whole = quotes[quotes["date"].between(day - pd.DateOffset(years=12), day)]
        try:
            rows[Path(file).name, day] = widths(whole[whole["expiry"] >= day]) / widths(whole)
        except fcast.FcastError as error:
            print(f"Left out {file} on {day:%Y-%m-%d}: {error}")
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    table = pd.concat(map(ratios, sys.argv[1:]))
    print(table.round(2).to_string(), table.describe().round(3).to_string(), sep="\n\n")
