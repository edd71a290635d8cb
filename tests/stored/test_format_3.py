"""Files as users stored them with format 3, all from simulated data. Never write them again."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fcast
from tests.oil_fixtures import made_up_oil_table

STORED = Path(__file__).with_name("format_3")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("path", sorted(STORED.glob("models/*.pt")), ids=lambda path: path.stem)
def test_a_saved_model_gives_the_forecasts_that_it_gave(path):
    expected = pd.read_csv(STORED / "outlooks.csv").query("model == @path.stem")
    data = made_up_oil_table() if "rac" in set(expected["series"]) else None
    more = {"covariates": STORED / "covariates.csv"} if "covariates" in path.stem else {}
    assert len(expected)
    for by, rows in expected.groupby("by"):
        outlook = fcast.predict(path, data, by=by, **more).groupby("horizon").head(5)
        figures = rows.columns[4:]
        np.testing.assert_allclose(outlook[figures], rows[figures], rtol=1e-5, atol=1e-5)


def test_a_results_folder_opens_and_can_be_scored_and_reported_again(tmp_path):
    stored, again = fcast.load_results(STORED / "results"), fcast.compare([STORED / "results"])
    for metric in ("rmse", "contract_rmse"):
        one, other = (
            each.metrics["value"][each.metrics["metric"] == metric] for each in (stored, again)
        )
        assert len(one)
        np.testing.assert_allclose(one, other)
    assert len(stored.contract_forecasts) and set(stored.models) == {"ar1", "rw", "rolldown"}
    assert "ar1" in (fcast.save_results(again, tmp_path / "out") / "report.html").read_text()


def test_pretrained_weights_give_the_forecasts_that_they_gave():
    model = {"model": "lstm", "weights": str(STORED / "weights.pt")}
    results = fcast.forecast(model, "synthetic", 1, data_options={"years": 8})
    forecasts = results.outlook.query("model == 'lstm'")["forecast"][:3]
    np.testing.assert_allclose(forecasts, [84.202929, 82.495609, 80.905622], rtol=1e-5)
