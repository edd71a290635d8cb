"""What happens to a module's output on its way to a forecast."""

import numpy as np
import pandas as pd
import pytest
from torch import nn

import fcast
from fcast.model.catalog import build_model, model_config
from fcast.model.windows import Windows
from fcast.settings.training import Training

MONTHS = pd.date_range("1995-01-31", periods=300, freq="BME")
ORIGINS = np.arange(200, 299)
QUICK = {"max_epochs": 2, "steps_per_epoch": 3, "every_years": None}


class Loud(nn.Module):
    """It cannot learn, and says whatever the last move was, plus one."""

    def __init__(self, features, outputs):
        super().__init__()
        self.idle = nn.Linear(features, outputs)

    def forward(self, windows):
        return 1 + windows[:, -1, :1] + 0 * self.idle(windows[:, -1])


@pytest.fixture(scope="module")
def series(make_panel):
    def make(momentum=0.0, drift=0.0):
        changes = np.random.default_rng(3).normal(size=len(MONTHS))
        for month in range(1, len(MONTHS)):
            changes[month] += momentum * changes[month - 1]
        prices = 500 + (changes + drift).cumsum()
        return make_panel("file", path=pd.DataFrame({"date": MONTHS, "settle": prices}))

    return make


def forecast_changes(config, panel):
    model, windows = build_model(model_config(config)), Windows(panel, ORIGINS, (1,))
    model.fit(windows.at(ORIGINS[:1]))
    return model.predict(windows).mean[:, 0, 0].numpy() - panel.values[ORIGINS, 0]


def test_a_module_that_validation_does_not_bear_out_is_shrunk_to_nothing(series):
    shrunk, whole = (
        forecast_changes({"model": Loud, **QUICK, **keys}, series())
        for keys in ({}, {"shrink": False})
    )
    assert not shrunk.any() and whole.std() > 0.5


def test_a_module_that_overstates_a_true_signal_is_scaled_to_it(series):
    panel = series(momentum=0.6)
    last_changes = np.diff(panel.values[:, 0])[ORIGINS - 1]
    slope = np.polyfit(last_changes, forecast_changes({"model": Loud, **QUICK}, panel), 1)[0]
    assert 0.2 < slope < 0.6  # unshrunk, it would be about 1


def test_the_training_years_drift_is_neither_learnt_nor_projected(series):
    config = {"model": "lstm", "shrink": False, **QUICK, "max_epochs": 5}
    panel, model = series(drift=2), build_model(model_config(config))
    model.fit(Windows(panel, ORIGINS[:1], (1,)))
    assert model.loss_curve["training_loss"].iloc[0] < 0.3  # with the drift it starts near 0.7
    assert abs(forecast_changes(config, panel).mean()) < 0.2
    assert forecast_changes(config | {"remove_drift": False}, panel).mean() > 1


def test_a_constant_in_a_module_s_output_is_taken_out(series):
    assert abs(forecast_changes({"model": Loud, "shrink": False, **QUICK}, series()).mean()) < 0.3


def test_the_linear_path_finds_momentum_without_the_drift_and_is_saved(series, tmp_path):
    panel = series(momentum=0.5, drift=1)
    untrained = {"model": "lstm", "learning_rate": 0, **QUICK}
    forecasts = forecast_changes(untrained, panel)
    slope = np.polyfit(np.diff(panel.values[:, 0])[ORIGINS - 1], forecasts, 1)[0]
    assert 0.3 < slope < 0.6 and abs(forecasts.mean()) < 0.25
    assert not forecast_changes(untrained | {"linear_path": False}, panel).any()

    prices = pd.DataFrame({"date": MONTHS, "settle": panel.values[:, 0]})
    results = fcast.forecast(untrained, prices, 1, backtest={"start": "2018"})
    (path := tmp_path / "lstm.pt").write_bytes(results.models["lstm"])
    again = fcast.predict(path, prices)["forecast"].item()
    assert again == pytest.approx(results.outlook.query("model == 'lstm'")["forecast"].item())
    assert abs(again - panel.values[-1, 0]) > 0.01


@pytest.mark.parametrize("keys", [{}, {"steps": 7}, {"optimizer": "lbfgs"}])
def test_steps_in_stacks_train_as_steps_one_by_one(keys, series):
    config, panel = {"model": "tcn", "shrink": False, "dropout": 0.2, **QUICK, **keys}, series()
    if "optimizer" in keys:
        config["optimizer"] = {"_target_": "torch.optim.LBFGS", "max_iter": 2}
    with Training(trainer={"log_every_n_steps": 1}).applied():
        one_by_one = forecast_changes(config, panel)
    np.testing.assert_allclose(forecast_changes(config, panel), one_by_one, atol=1e-9)
