"""Saying so when a network's forecast is only its anchor."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fcast.report import wording

_ANCHORS = {"rolldown": "roll-down", "no_change": "no change"}
# The largest departure that each sentence covers, as a share of the usual move.
_NOTHING, _NEXT_TO_NOTHING = 1e-6, 0.02


def found_nothing(departures: pd.DataFrame, data: Mapping[str, Any]) -> list[str]:
    """About each network's latest forecast, from the side table ``departures``."""
    if "anchor" not in departures:  # no network ran, or an earlier release wrote the table
        return []
    is_latest = departures["origin"] == departures.groupby("model")["origin"].transform("max")
    small = departures[is_latest & (departures["share_of_usual_move"] < _NEXT_TO_NOTHING)]
    small, sentences = small.assign(exact=small["share_of_usual_move"] < _NOTHING), []
    for (model, anchor, exact), rows in small.groupby(["model", "anchor", "exact"], sort=False):
        ahead = wording.periods(sorted(rows["horizon"]), data)
        found, close = ("nothing", "") if exact else ("next to nothing", "close to ")
        sentences.append(
            f"{model} has found {found} to go on {ahead} ahead, so its forecast is "
            f"{close}{_ANCHORS[str(anchor)]}."
        )
    return sentences
