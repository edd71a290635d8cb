import numpy as np
import pytest
import torch
from torch import nn

import fcast
from fcast.model.catalog import build_model, model_config
from fcast.model.windows import Windows
from fcast.settings.config import choices, group_config
from lightning_modules.training import pretraining
from lightning_modules.training.vintages import load_vintages
from tests.imitation_device import imitation_device

FEW_UNITS = {"restarts": 1, "search": {"max_hidden": 2}, "training": {"max_steps": 3}}
FEW_EPOCHS = {"max_epochs": 2, "steps_per_epoch": 2, "shrink": False}
NETWORKS = {
    "ftdnn": {"model": "ftdnn", "weight_decay": 0.3, **FEW_UNITS},
    "mlp": {"model": "mlp", "hidden": 2, "training": {"optimizer": "adam", "max_steps": 3}},
    "lstm": {"model": "lstm", "loss": "quantile", **FEW_EPOCHS},
    "tcn": {"model": "tcn", **FEW_EPOCHS},
    "lm": {"model": nn.Linear(10, 3), "lookback": 1, "optimizer": "lm", **FEW_EPOCHS},
    "curvenet": {"model": "curvenet", "weight_decay": 15.0, "steps": 2},
    "globalnet": {"model": "globalnet", "fine_tune_steps": 2},
    "jointnet": {"model": "jointnet", "fine_tune_steps": 2},
}


@pytest.fixture(scope="module")
def panel(make_panel):
    return make_panel(years=5, maturities=[30, 120, 240, 360])


def forecast(config, panel, device):
    model = build_model(model_config(config))
    windows = Windows(panel, np.array([len(panel) - 2]), (1,), device=device)
    model.fit(windows)
    prediction = model.predict(windows)
    return (prediction.mean if prediction.quantiles is None else prediction.quantiles).numpy()


def test_the_imitation_refuses_what_a_gpu_refuses():
    with imitation_device():
        first, second = torch.ones(2, device="cuda"), torch.ones(2).to("cuda:1")
        for mistake in (first.numpy, lambda: first + torch.ones(2), lambda: first + second):
            with pytest.raises((TypeError, RuntimeError), match=r"cuda tensor|same device"):
                mistake()
        assert (2 * first).device == torch.device("cuda:0") and first.cpu().numpy().sum() == 2


@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_trains_on_the_device_asked_for_and_forecasts_as_on_the_cpu(name, panel):
    with imitation_device() as device:
        on_device = forecast(NETWORKS[name], panel, "cuda:1")
    assert device.used == {"cuda:1"}
    np.testing.assert_allclose(on_device, forecast(NETWORKS[name], panel, "cpu"), rtol=1e-4)


def test_every_shipped_network_is_among_them():
    targets = {name: group_config("model", name)["_target_"] for name in choices("model")}
    assert {name for name, to in targets.items() if "lightning_modules" in to} <= set(NETWORKS)


def test_pretraining_keeps_its_data_on_the_device_that_trains(tmp_path, monkeypatch):
    monkeypatch.setattr(pretraining, "resolve_device", str)

    def weights(device):
        out, quick = tmp_path / f"{device[:3]}.pt", {"steps": 2, "trials": 2, "examples_a_day": 1}
        fcast.pretrain("synthetic", out=out, data_options={"years": 4}, device=device, **quick)
        return load_vintages(out)[0].networks[0].weights

    with imitation_device() as device:
        on_device = weights("cuda:1")
    assert device.used == {"cuda:1"}
    np.testing.assert_allclose(on_device, weights("cpu"), atol=1e-4)
