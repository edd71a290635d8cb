"""What a reader has to know before leaning on the ranges."""

from collections.abc import Iterator

from fcast.backtest.tails import LEAST_COVERAGE, LEAST_RANGES, THIN_TAILS
from fcast.evaluation.forecast_table import WHOLE_CURVE
from fcast.report import wording
from fcast.report.summary import Summary

_MOST_MODELS = 4


def about_ranges(summary: Summary) -> list[str]:
    return [*_broken_ranges(summary), *wording.thin_tails(summary.table(THIN_TAILS), summary.data)]


def _broken_ranges(summary: Summary) -> list[str]:
    """The benchmarks are named only where nothing else was run."""
    found = {
        model: parts
        for model in summary.candidates or [summary.featured]
        if (parts := list(_shortfalls(summary, model)))
    }
    sentences = [wording.not_held(model, parts, summary.data) for model, parts in found.items()]
    if len(found) > _MOST_MODELS + 1:
        others = wording.listed(list(found)[_MOST_MODELS:])
        sentences[_MOST_MODELS:] = [f"Nor have those of {others}; see coverage_80 in metrics.csv."]
    return sentences


def _shortfalls(summary: Summary, model: str) -> Iterator[tuple[str, float, int, str]]:
    """The worst case among the prices, the contracts and the spreads."""
    kinds = {
        "prices": ("coverage_80", [WHOLE_CURVE]),
        "contracts' prices": ("contract_coverage_80", [WHOLE_CURVE]),
        "spreads": ("coverage_80", summary.spreads + summary.named_spreads),
    }
    for kind, (metric, names) in kinds.items():
        cases = [
            (share, horizon, name)
            for name in names
            for horizon in summary.horizons
            if (share := summary.value(metric, model, horizon, name)) < LEAST_COVERAGE
            and summary.value("quantile_origins", model, horizon, name) >= LEAST_RANGES
        ]
        if cases:
            yield kind, *min(cases)
