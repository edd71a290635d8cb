"""The forecast and the backtest of quarters, seasons and years, as tables."""

from collections.abc import Sequence

from fcast.evaluation.strips import STRIP_GROUPS
from fcast.report import wording
from fcast.report.summary import Summary
from fcast.report.tables.table import Cell, Table, cells

INFERRED_SERIES = (
    "Most series lie on months that are inferred from quarters and years, so their errors describe "
    "the curve. The tables of contracts and strips score quoted prices alone."
)


def is_scored(summary: Summary) -> bool:
    return summary.has("strip_count")


def backtest(summary: Summary, models: Sequence[str], horizons: Sequence[int]) -> Table:
    rows = []
    for model, horizon, group in (
        (m, h, g) for m in models for h in horizons for g in STRIP_GROUPS
    ):
        count, rmse, ratio, inside = (
            summary.value(f"{group}_{name}", model, horizon)
            for name in ("count", "rmse", "rmse_ratio", "coverage_80")
        )
        if count > 0:
            label = "all" if group == "strip" else group.replace("_", " ")
            labels = cells(wording.periods(horizon, summary.data), label)
            figures = cells(f"{count:,.0f}", wording.number(rmse, wording.decimals_for(rmse, 3)))
            figures += [Cell(wording.number(ratio, 3), ratio=ratio), Cell(wording.percent(inside))]
            rows.append([Cell(model, model=model), *labels, *figures])
    title = f"Strips against their own later settlements; RMSE in {summary.data['unit']}"
    header = ["model", "horizon", "strips", "forecasts", "RMSE", "over that of\nstaying put"]
    return Table(title, [*header, "inside the\n80% range"], rows, 3, [INFERRED_SERIES])
