"""Quarters, seasons and years, scored against their own later settlements."""

from collections.abc import Iterator

import pandas as pd

from fcast.data.strips.periods import LENGTH_NAMES
from fcast.evaluation.aligned import Aligned
from fcast.evaluation.contracts import ContractBacktest, add_contract_scores
from fcast.evaluation.sheet import Sheet

STRIP_GROUPS = ("strip", "front_quarter", "front_season", "front_year")


def strip_metrics(aligned: Aligned, table: pd.DataFrame) -> pd.DataFrame:
    """Rows for metrics.csv, from a table with the columns of strip_forecasts.csv."""
    table = table[table["horizon"] == aligned.horizon].rename(columns={"strip": "contract"})
    sheet = Sheet(aligned)
    for group, rows in _groups(table):
        add_contract_scores(sheet, ContractBacktest(rows).at(aligned), group)
    return sheet.table()


def _groups(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """A front strip is the nearest of its length that is still quoted on the target date."""
    yield "strip", table
    for name, rows in table.groupby(table["months"].map(LENGTH_NAMES)):
        nearest = rows.groupby("origin")["delivery"].transform("min")
        yield f"front_{name}", rows[rows["delivery"] == nearest]
