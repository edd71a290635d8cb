"""The tables of backtest errors."""

import math
from collections.abc import Sequence

from fcast.report import wording
from fcast.report.summary import Summary
from fcast.report.tables.table import Cell, Table, cells
from fcast.report.tables.verdict import beats

MANY_HORIZONS = 12  # from so many on, the columns have to be narrow


def ranking(summary: Summary, horizons: Sequence[int]) -> Table:
    """Every model, best first. The mean is over all the horizons, shown or not."""
    metric, benchmark, unit = summary.ranked_by, summary.benchmark, summary.data["unit"]
    relative, several = metric == "rmse_ratio", len(summary.horizons) > 1
    decimals = ratio_decimals(horizons) if relative else _rmse_decimals(summary)
    rows = []
    for rank, (model, mean) in enumerate(summary.mean_scores.items(), 1):
        row = [Cell("" if math.isnan(mean) else str(rank)), Cell(model, model=model)]
        row += [_score(summary, metric, model, horizon, decimals) for horizon in horizons]
        rows.append(row + cells(wording.number(mean, decimals)) * several)
    if relative and benchmark:
        errors = (summary.value("rmse", benchmark, horizon) for horizon in horizons)
        texts = (wording.number(error, _rmse_decimals(summary)) for error in errors)
        rows.append(cells("", f"RMSE of {benchmark}", *texts, *[""] * several))
    counts = (f"{summary.origins(horizon):,}" for horizon in horizons)
    rows.append(cells("", "forecasts", *counts, *[""] * several))

    notes = [_legend(benchmark, rows), *_undefined(summary, metric, summary.models)]
    if len(horizons) < len(summary.horizons):
        notes.append(f"The mean is over all {len(summary.horizons)} horizons.")
    header = [
        "",
        "model",
        *headings(summary, horizons),
        *["mean"] * several,
    ]
    title = f"RMSE over that of {benchmark} (below 1 is better)" if relative else "RMSE"
    return Table(f"Backtest {title}; RMSE in {unit}", header, rows, 2, list(filter(None, notes)))


def against(summary: Summary, benchmark: str) -> Table:
    """The models' errors over those of a further benchmark."""
    rows, reasons, decimals = [], [], ratio_decimals(summary.horizons)
    for model in (model for model in summary.models if model != benchmark):
        row = [Cell(model, model=model)]
        for horizon in summary.horizons:
            ratio, pvalue, *_ = summary.test(benchmark, model, horizon)
            mark = "*" * beats(summary, benchmark, model, horizon)
            row.append(Cell(wording.number(ratio, decimals), mark, _hint(pvalue), ratio))
            reasons += ["one of the two has no forecast or no error"] * math.isnan(ratio)
        rows.append(row)
    header = ["model", *headings(summary, summary.horizons)]
    notes = [_legend(benchmark, rows), *(f"{wording.UNDEFINED}: {r}" for r in reasons[:1])]
    title = f"RMSE over that of {benchmark}, a further benchmark"
    return Table(title, header, rows, notes=list(filter(None, notes)))


def beside_benchmarks(summary: Summary, horizons: Sequence[int]) -> Table:
    """One model's error at each horizon."""
    model, benchmark = summary.featured, summary.benchmark
    models, decimals = list(dict.fromkeys([model, *summary.benchmarks])), _rmse_decimals(summary)
    compared = benchmark not in (None, model)
    rows = []
    for horizon in horizons:
        row = cells(wording.periods(horizon, summary.data), f"{summary.origins(horizon):,}")
        row += [_score(summary, "rmse", name, horizon, decimals) for name in models]
        rows.append(row + [_score(summary, "rmse_ratio", model, horizon, 3)] * compared)
    header = ["horizon", "forecasts", *models, *[f"ratio to {benchmark}"] * compared]
    notes = [_legend(benchmark, rows), *_undefined(summary, "rmse", models)]
    if len(horizons) < len(summary.horizons):
        notes.append(f"{len(horizons)} of {len(summary.horizons)} horizons are shown.")
    over = f", mean over {len(summary.series)} series" if summary.series[1:] else ""
    title = f"Backtest error (RMSE{over}), {summary.data['unit']}"
    return Table(title, header, rows, 1, list(filter(None, notes)))


def _score(summary: Summary, metric: str, model: str, horizon: int, decimals: int) -> Cell:
    value, relative = summary.value(metric, model, horizon), metric == "rmse_ratio"
    pvalue = summary.test(summary.benchmark, model, horizon).pvalue
    return Cell(
        wording.number(value, decimals),
        mark="*" * (relative and beats(summary, summary.benchmark, model, horizon)),
        hint=_hint(pvalue) or summary.note(metric, model, horizon),
        ratio=value if relative else math.nan,
    )


def headings(summary: Summary, horizons: Sequence[int]) -> list[str]:
    first, *others = (wording.periods(h, summary.data).replace(" ", "\n") for h in horizons)
    return [first, *(others if len(horizons) < MANY_HORIZONS else map(str, horizons[1:]))]


def ratio_decimals(horizons: Sequence[int]) -> int:
    return 3 if len(horizons) < MANY_HORIZONS else 2


def _rmse_decimals(summary: Summary) -> int:
    errors = [summary.value("rmse", model, summary.horizons[0]) for model in summary.models]
    return wording.decimals_for(errors, 3)


def _hint(pvalue: float) -> str:
    return f"adjusted p-value {wording.pvalue(pvalue)}" if pvalue >= 0 else ""


def _legend(benchmark: str | None, rows: Sequence[Sequence[Cell]]) -> str:
    if not any(cell.mark for row in rows for cell in row):
        return ""
    return f"* significantly better than {benchmark}, allowing for the number of tests"


def _undefined(summary: Summary, metric: str, models: Sequence[str]) -> list[str]:
    reasons: dict[str, list[str]] = {}
    for model in models:
        for horizon in summary.horizons:
            if math.isnan(summary.value(metric, model, horizon)):
                reasons.setdefault(summary.note(metric, model, horizon), []).append(model)
    return [
        f"{wording.UNDEFINED}: {reason or 'no price is scored'} ({', '.join(dict.fromkeys(names))})"
        for reason, names in reasons.items()
    ]
