"""What is said in place of a verdict when nothing could be backtested."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from fcast.results import Results

_FINDING = "There is no backtest, so nothing shows how well this model has done on this data."
_REASON = "A backtest needs a year of whole curves, with the contracts that have since expired."


def notice(models: Iterable[Mapping[str, Any]], short_history: bool = False) -> str:
    """With the record that the models' pretrained weights have on other markets."""
    records = [record for model in models for record in _records(model["selected"])]
    finding = f"{_FINDING} {_REASON}" if short_history else _FINDING
    return " ".join([finding, *dict.fromkeys(records)])


def of_run(results: Results) -> list[str]:
    """The notice, if the run has no backtest."""
    if not results.forecasts.empty:
        return []
    models, data = results.manifest["models"], results.manifest["data"]
    return [notice(models.values(), data.get("short_history", False))]


def _records(selected: Mapping[str, Any]) -> Iterator[str]:
    """A pretrained network states its own, and may be a member of an ensemble."""
    for key, value in selected.items():
        if isinstance(value, Mapping):
            yield from _records(value)
        elif key == "record":
            yield str(value)
