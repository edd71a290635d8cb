"""What a manifest says of the data."""

from dataclasses import asdict
from typing import Any

from fcast.data.panel import Panel


def describe_panel(panel: Panel) -> dict[str, Any]:
    return {
        "source": panel.source,
        "synthetic": panel.synthetic,
        "basis": panel.basis,
        "hash": panel.target_hash,
        "inputs_hash": panel.content_hash,
        "product": panel.market.root,
        "name": panel.market.label,
        "unit": panel.market.unit,
        "unit_from": panel.market.unit_from or "the market",
        "currency": panel.market.currency,
        "multiplier": panel.market.multiplier,
        "frequency": panel.frequency,
        "view": panel.view,
        "first_date": str(panel.days[0]),
        "last_date": str(panel.days[-1]),
        "unfinished": panel.unfinished,
        "short_history": panel.short_history,
        "spreads": dict(zip(panel.spread_names, panel.spreads, strict=True)),
        "named_spreads": [each.name for each in panel.named_spreads],
        "warnings": list(panel.warnings),
        "notes": [asdict(note) for note in panel.notes],
        "covariates": [each.describe(panel.days, panel.frequency) for each in panel.covariates],
    }
