"""Databento's DBN files as one grid: a row for each date and contract."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from fcast.data.feeds import dbn
from fcast.data.feeds.prices import CLOSE, PRELIMINARY
from fcast.data.markets import MONTH_CODES
from fcast.data.quotes import Note
from fcast.data.readers.cells.grid import Grid, grid_of_frame
from fcast.data.readers.cells.limits import Allowance
from fcast.errors import DataError

_CAVEATS = {
    PRELIMINARY: "Took preliminary settlements where there is no final one",
    CLOSE: "Took the closes of days in UTC, which are not settlements",
}


class DbnFile(NamedTuple):
    name: str
    messages: pd.DataFrame


def grid_of_dbn(files: Sequence[DbnFile], allowance: Allowance) -> Grid:
    """Files are read together, since one day's file may hold the day before's final settlement."""
    name = files[0].name
    prices, others = dbn.daily_prices(pd.concat([f.messages for f in files], ignore_index=True))
    if prices.empty:
        only = f", only of {', '.join(others[:3])}" if others else ""
        raise DataError(
            f"{name} holds no daily price of a single futures contract{only}. Request a parent "
            "symbol such as CL.FUT, or raw symbols such as CLZ6, with the schema statistics."
        )
    allowance.spend_cells(name, len(prices), 3)
    months = prices["delivery"].dt.month.map(dict(enumerate(MONTH_CODES, 1)))
    contracts = prices["code"] + months + prices["delivery"].dt.year.astype(str)
    title = "close" if (prices["price_type"] == CLOSE).all() else "settlement"
    frame = pd.DataFrame({"date": prices["date"], "contract": contracts, title: prices["price"]})
    notes = [
        Note.on_dates(what, prices.loc[prices["price_type"] == price_type, "date"])
        for price_type, what in _CAVEATS.items()
    ]
    notes.append(Note("Left out spreads and other instruments", len(others), tuple(others[:5])))
    return replace(grid_of_frame(frame.reset_index(drop=True), name), notes=tuple(notes))
