"""Files as users stored them with format 3, all from simulated data. Never write them again."""

from pathlib import Path

import numpy as np
import pytest

import fcast
from tests.stored import test_format_2 as format_2

STORED = Path(__file__).with_name("format_3")


@pytest.fixture
def checks(monkeypatch):
    """Format 2's, turned on this folder, which is laid out in the same way."""
    monkeypatch.setattr(format_2, "STORED", STORED)
    return format_2


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("path", sorted(STORED.glob("models/*.pt")), ids=lambda path: path.stem)
def test_a_saved_model_gives_the_forecasts_that_it_gave(checks, path):
    checks.test_a_saved_model_gives_the_forecasts_that_it_gave(path)


def test_a_results_folder_opens_and_can_be_scored_and_reported_again(checks, tmp_path):
    checks.test_a_results_folder_opens_and_can_be_scored_and_reported_again(tmp_path)


def test_pretrained_weights_give_the_forecasts_that_they_gave():
    model = {"model": "lstm", "weights": str(STORED / "weights.pt")}
    results = fcast.forecast(model, "synthetic", 1, data_options={"years": 8})
    forecasts = results.outlook.query("model == 'lstm'")["forecast"][:3]
    np.testing.assert_allclose(forecasts, [84.202929, 82.495609, 80.905622], rtol=1e-5)
