"""What is said in place of a verdict when nothing could be backtested."""

from collections.abc import Iterator, Mapping
from typing import Any

FINDING = "There is no backtest, so nothing shows how well this model has done on this data."
_REASON = (
    "A backtest needs a year or more of whole curves, and the data lacks the contracts that have "
    "expired."
)


def explained(data: Mapping[str, Any], models: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """The reason, and the record that the models' pretrained weights have on other markets."""
    records = [record for model in models.values() for record in _records(model["selected"])]
    return [_REASON] * bool(data.get("short_history")) + list(dict.fromkeys(records))


def _records(selected: Mapping[str, Any]) -> Iterator[str]:
    """A pretrained network states its own, and may be a member of an ensemble."""
    for key, value in selected.items():
        if isinstance(value, Mapping):
            yield from _records(value)
        elif key == "record":
            yield str(value)
