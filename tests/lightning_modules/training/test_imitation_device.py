import numpy as np
import pytest
import torch

from fcast.model.catalog import build_model, model_config
from fcast.model.windows import Windows
from tests.imitation_device import imitation_device

FEW_UNITS = {"restarts": 1, "search": {"max_hidden": 2}, "training": {"max_steps": 3}}
FEW_EPOCHS = {"max_epochs": 2, "steps_per_epoch": 2, "shrink": False}
NETWORKS = {
    "ftdnn": {"model": "ftdnn", "weight_decay": 0.3, **FEW_UNITS},
    "mlp": {"model": "mlp", "hidden": 2, "training": {"optimizer": "adam", "max_steps": 3}},
    "lstm": {"model": "lstm", "loss": "quantile", **FEW_EPOCHS},
    "tcn": {"model": "tcn", **FEW_EPOCHS},
}


@pytest.fixture(scope="module")
def panel(make_panel):
    return make_panel(years=5, maturities=[30, 120, 240, 360])


def forecast(config, panel, device):
    model = build_model(model_config(config))
    windows = Windows(panel, np.array([len(panel) - 2]), (1,), device=device)
    model.fit(windows)
    return model.predict(windows).mean.numpy()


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
