"""The leaderboards, and the error ratio by series and horizon."""

from collections.abc import Sequence

from fcast.report import wording
from fcast.report.pages.layout import Item, Section
from fcast.report.summary import Summary
from fcast.report.tables import contract_tables, criteria, leaderboard, strip_tables
from fcast.report.tables.table import Cell, Table

_MEMBER = "•"
_SHORT_SAMPLE = 20  # non-overlapping forecasts


def leaderboards(summary: Summary, horizons: Sequence[int]) -> Section:
    boards = [leaderboard.ranking(summary, summary.horizons)]
    boards += [leaderboard.against(summary, benchmark) for benchmark in summary.benchmarks[1:]]
    on_contracts = contract_tables.is_scored(summary)
    boards += [contract_tables.ranking(summary, summary.horizons)] if on_contracts else []
    narrow = 8 * len(summary.horizons) + max(map(len, summary.models)) <= 50  # in characters
    dense = len(summary.horizons) >= leaderboard.MANY_HORIZONS
    items = [Item(board, dense=dense, narrow=narrow) for board in boards]
    for horizon in horizons:
        if on_contracts:
            items.append(Item(contract_tables.at_horizon(summary, horizon), horizon=horizon))
        if strip_tables.is_scored(summary):
            strips = strip_tables.backtest(summary, summary.models, [horizon])
            items.append(Item(strips, horizon=horizon))
        items += [
            Item(table, horizon=horizon, folded=True)
            for group in criteria.POINT_GROUPS
            if (table := criteria.table(summary, group, horizon))
        ]
    introduction = "At each horizon, all models are scored on the same origins."
    return Section("Leaderboard", items, " ".join([introduction, *summary.left_out()]))


def exhibits(summary: Summary) -> Section:
    tables = summary.results.exhibits.items()
    items = [
        Item(Table.of_frame(title, frame), dense=frame.shape[1] > 20) for title, frame in tables
    ]
    return Section("Tables", items)


def ratios(summary: Summary, horizons: Sequence[int]) -> Section:
    if summary.benchmark is None or not [*summary.series, *summary.spreads][1:]:
        return Section("", [])
    items, dense = [], len(summary.series) > 6
    for horizon in horizons:
        rows = [(Cell(model, model=model), model, horizon) for model in summary.models]
        title = f"Every model, {wording.periods(horizon, summary.data)} ahead"
        items.append(
            Item(_heat_map(summary, title, rows), horizon=horizon, dense=dense, narrow=not dense)
        )
    for model in summary.models if summary.horizons[1:] else []:
        rows = [(Cell(wording.periods(h, summary.data)), model, h) for h in summary.horizons]
        items.append(
            Item(
                _heat_map(summary, f"{model}, at every horizon", rows),
                model,
                dense=dense,
                narrow=not dense,
            )
        )
    introduction = (
        f"RMSE over that of {summary.benchmark}: blue is better, orange worse. {_MEMBER} marks the "
        f"{1 - summary.level:.0%} model confidence set for squared loss: the models that cannot be "
        "told from the best."
    )
    if short := [h for h in summary.horizons if summary.origins(h) < _SHORT_SAMPLE * h]:
        introduction += (
            f" At {wording.periods(short, summary.data)} the sample is short, so the set keeps "
            "all but the worst models."
        )
    return Section(f"Error by {'maturity' if summary.is_curve else 'series'}", items, introduction)


def _heat_map(summary: Summary, title: str, rows: list[tuple[Cell, str, int]]) -> Table:
    columns = [*summary.series, *summary.spreads]
    body = [
        [label, *(_ratio(summary, model, horizon, series) for series in columns)]
        for label, model, horizon in rows
    ]
    header = [wording.series_axis(summary.data), *(c.replace("_less_", " less\n") for c in columns)]
    reasons = (cell.hint for row in body for cell in row if cell.hint)
    return Table(title, header, body, notes=list(dict.fromkeys(reasons)))


def _ratio(summary: Summary, model: str, horizon: int, series: str) -> Cell:
    ratio = summary.value("rmse_ratio", model, horizon, series)
    if not ratio >= 0:
        reason = summary.note("rmse_ratio", model, horizon, series) or "not scored"
        return Cell(wording.UNDEFINED, hint=f"{wording.UNDEFINED}: {reason}")
    member = summary.value("mcs_squared", model, horizon, series)
    if not member >= 0:
        reason = summary.note("mcs_squared", model, horizon, series)
        return Cell(wording.number(ratio, 2), "?", f"? no confidence set: {reason}", ratio)
    return Cell(wording.number(ratio, 2), _MEMBER * int(member), ratio=ratio)
