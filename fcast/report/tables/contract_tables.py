"""The backtest by contract, as tables."""

import math
from collections.abc import Sequence

from fcast.evaluation.verdicts import is_win
from fcast.report import wording
from fcast.report.summary import Summary
from fcast.report.tables.leaderboard import headings, ratio_decimals
from fcast.report.tables.table import Cell, Table, cells

_STAR = "* significantly better than staying put, allowing for the number of tests"
_PROFIT = (
    "A contract is traded where its forecast move is over a tick and over the cost. Profit is that "
    "of one lot: the mean ± its standard error."
)


def is_scored(summary: Summary) -> bool:
    return len(summary.table("contract_tests")) > 0


def ranking(summary: Summary, horizons: Sequence[int]) -> Table:
    """Every model's error on contracts, in the order of the leaderboard."""
    decimals, models = ratio_decimals(horizons), summary.models
    rows = [
        [Cell(model, model=model), *(_ratio(summary, model, h, decimals) for h in horizons)]
        for model in models
    ]
    errors = [
        max((summary.value("contract_rmse_stays_put", m, h) for m in models), key=math.isfinite)
        for h in horizons
    ]
    texts = (wording.number(error, wording.decimals_for(errors[0], 3)) for error in errors)
    title = f"Contracts: RMSE over that of staying put; RMSE in {summary.data['unit']}"
    header = ["model", *headings(summary, horizons)]
    return Table(title, header, [*rows, cells("RMSE of staying put", *texts)], 1, _notes(rows))


def of_model(summary: Summary, horizons: Sequence[int]) -> Table:
    """The featured model at each horizon."""
    model = summary.featured
    labels = [(Cell(wording.periods(h, summary.data)), model, h) for h in horizons]
    return _details(summary, f"Contracts: {model} against staying put", "horizon", labels)


def at_horizon(summary: Summary, horizon: int) -> Table:
    labels = [(Cell(m, model=m), m, horizon) for m in summary.models if summary.ran(m, horizon)]
    title = f"Contracts against staying put, {wording.periods(horizon, summary.data)} ahead"
    return _details(summary, title, "model", labels)


def _details(
    summary: Summary, title: str, heading: str, labels: list[tuple[Cell, str, int]]
) -> Table:
    def column(metric: str) -> list[float]:
        return [summary.value(metric, model, horizon) for _, model, horizon in labels]

    def texts(metric: str, decimals: int) -> list[Cell]:
        return cells(*(wording.number(value, decimals) for value in column(metric)))

    decimals = wording.decimals_for(column("contract_rmse_stays_put"), 3)
    money = wording.decimals_for(column("position_profit_held_se"), 2)
    columns = {
        heading: [label for label, _, _ in labels],
        "forecasts": texts("contract_count", 0),
        "RMSE": texts("contract_rmse", decimals),
        "stays\nput": texts("contract_rmse_stays_put", decimals),
        "ratio": [_ratio(summary, model, horizon, 3) for _, model, horizon in labels],
        "inside the\n80% range": cells(*map(wording.percent, column("contract_coverage_80"))),
        "traded": cells(*map(wording.percent, column("position_share_held"))),
        "profit": texts("position_profit_held", money),
        "±": texts("position_profit_held_se", money),
    }
    rows = list(zip(*columns.values(), strict=True))
    title = f"{title}; RMSE in {summary.data['unit']}"
    return Table(title, list(columns), rows, 1, [*_notes(rows), _PROFIT])


def _ratio(summary: Summary, model: str, horizon: int, decimals: int) -> Cell:
    ratio = summary.value("contract_rmse_ratio", model, horizon)
    if math.isnan(ratio):
        reason = summary.note("contract_rmse_ratio", model, horizon) or "no contract is scored"
        return Cell(wording.UNDEFINED, hint=reason)
    pvalue = summary.contract_pvalue(model, horizon)
    hint = f"adjusted p-value {wording.pvalue(pvalue)}" if pvalue >= 0 else ""
    return Cell(
        wording.number(ratio, decimals), "*" * is_win(ratio, pvalue, summary.level), hint, ratio
    )


def _notes(rows: Sequence[Sequence[Cell]]) -> list[str]:
    every = [cell for row in rows for cell in row]
    reasons = (cell.hint for cell in every if cell.text == wording.UNDEFINED and cell.hint)
    undefined = [f"{wording.UNDEFINED}: {reason}" for reason in dict.fromkeys(reasons)]
    return [_STAR] * any(cell.mark for cell in every) + undefined
