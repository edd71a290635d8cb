"""The tables that show a book: as it was understood, and each row's share of its risk."""

import numpy as np
import pandas as pd

from fcast.report import wording
from fcast.report.tables.table import Table, cells
from fcast.report.wording import money

_MOST_ROWS = 30


def positions_table(positions: pd.DataFrame, currency: str, notes: list[str]) -> Table:
    """Columns in which the book holds nothing are left off."""
    decimals = wording.price_decimals(positions["settle"])
    volumes = [name for name in ("volume", "swap_volume") if positions[name].any()]
    columns = {
        "contract": list(positions["contract"]),
        "lots": list(map(amount, positions["lots"])),
    }
    for name in volumes:
        columns["physical" if name == "volume" else "swaps"] = [
            f"{wording.number(volume, 0)} {unit}".strip() if volume else ""
            for volume, unit in zip(positions[name], positions["unit"], strict=True)
        ]
    if volumes:
        columns["all, in lots"] = list(map(amount, positions["net_lots"]))
    columns["settle"] = [wording.number(price, decimals) for price in positions["settle"]]
    columns[f"value, {currency}"] = [wording.number(value, 0) for value in positions["value"]]
    rows = [cells(*row) for row in zip(*columns.values(), strict=True)]
    if len(rows) > 1:
        total = wording.number(positions["value"].sum(), 0)
        rows.append(cells("net", *[""] * (len(columns) - 2), total))
    signs = "A positive figure gains when the price rises."
    if "volume" in volumes:
        signs += " A volume still to be bought is negative, under the contracts that price it."
    return Table("The book as understood", list(columns), rows, notes=[signs, *notes])


def contributions_table(rows: pd.DataFrame, ahead: str) -> Table:
    largest = np.sort(np.argsort(-rows["es_95"].abs().to_numpy(), kind="stable")[:_MOST_ROWS])
    notes = []
    if len(rows) > _MOST_ROWS:
        notes.append(f"The largest {_MOST_ROWS} of {len(rows):,} rows; contributions.csv has all.")
    if rows["share"].isna().all():
        notes.append("The book has no risk to share out.")
    return Table(
        f"Each row's share of the 95% shortfall, {ahead}",
        ["contract", "", "amount", "VaR 95%\nalone", "part", "share"],
        [
            cells(
                r.contract,
                r.kind,
                amount(r.amount),
                money(r.var_95_alone),
                money(r.es_95),
                share(r.share),
            )
            for r in rows.iloc[largest].itertuples()
        ],
        labels=2,
        notes=notes,
    )


def amount(value: float) -> str:
    return (
        f"{round(value, 0 if abs(value) >= 1000 else 3):z,.12g}"
        if np.isfinite(value)
        else wording.UNDEFINED
    )


def share(value: float) -> str:
    return f"{value:z.1%}" if np.isfinite(value) else wording.UNDEFINED
