"""The record that shipped weights quote, where a run has no backtest, is the scorecard's."""

import pandas as pd
import pytest

from lightning_modules.globalnet import GlobalNetwork
from lightning_modules.jointnet import JointNetwork
from tests.conftest import ROOT


@pytest.mark.parametrize(
    ("name", "module"), [("globalnet", GlobalNetwork), ("jointnet", JointNetwork)]
)
def test_the_record_is_the_scorecard_s(name, module):
    scorecard = pd.read_csv(ROOT / "docs" / "scorecard.csv")
    rows = scorecard[(scorecard["part"] == "unseen") & (scorecard["model"] == name)]
    held = rows.groupby("scope")["coverage_80"].mean()
    assert f"On {rows['market'].nunique()} markets" in module.pretrained_record
    assert f"{held['curve']:.0%} of prices and {held['spread']:.0%} of" in module.pretrained_record
