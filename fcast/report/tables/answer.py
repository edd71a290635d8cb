"""The tables that a trader reads first: one model's forecast, with its ranges."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from fcast.report import wording
from fcast.report.summary import Summary
from fcast.report.tables import outlook_tables
from fcast.report.tables.table import Table

_MOST_SERIES = 8
_MOST_STRIPS = 3  # of each length


def of_run(summary: Summary, model: str, most_months: int) -> list[Table]:
    results = summary.results
    tables = {"outlook": results.outlook, "spread_outlook": results.spread_outlook}
    tables |= {name: summary.table(name) for name in ("contract_outlook", "strip_outlook")}
    own = {name: t[t["model"] == model] if len(t) else t for name, t in tables.items()}
    own["spread_legs"] = summary.table("spread_legs")
    return forecast_tables(
        own, results.panel, summary.data, results.manifest["models"], most_months
    )


def forecast_tables(
    tables: Mapping[str, pd.DataFrame],
    panel: pd.DataFrame,
    data: Mapping[str, Any],
    models: Mapping[str, Any],
    most_months: int,
) -> list[Table]:
    """By delivery month where the data names contracts, and otherwise by series."""
    outlook, spreads, contracts, strips, legs = (
        tables.get(name, pd.DataFrame())
        for name in (
            "outlook",
            "spread_outlook",
            "contract_outlook",
            "strip_outlook",
            "spread_legs",
        )
    )
    found = []
    if len(contracts):
        table = outlook_tables.by_contract(contracts, data, most_months)
        notes = [*table.notes, *outlook_tables.point_kind(contracts, models)]
        found.append(replace(table, notes=[" ".join(notes)]))
    if len(strips):
        found.append(outlook_tables.by_strip(strips, data, _MOST_STRIPS))
    if len(legs) and spreads["series"].isin(legs["series"]).any():
        decimals = wording.price_decimals(panel.iloc[-1])
        found.append(outlook_tables.by_named_spread(spreads, legs, data, decimals))
    if len(outlook) and (contracts.empty or data["view"] == "continuous"):
        found.append(outlook_tables.by_series(outlook, panel, data, _MOST_SERIES, None, models))
    return found
