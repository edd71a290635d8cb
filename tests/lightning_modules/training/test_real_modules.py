"""Modules as researchers write them, with the habits that a tidy example lacks."""

import random

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn.utils import parametrizations

from fcast import ConfigError, FcastError
from fcast.model.catalog import build_model, model_config
from fcast.model.windows import Windows
from fcast.settings.training import Training

QUICK = {"max_epochs": 2, "steps_per_epoch": 2, "shrink": False}
FEATURES, OUTPUTS, LOOKBACK = 10, 3, 12
SHUFFLES = {
    "numpy": lambda count: np.random.permutation(count).tolist(),
    "python": lambda count: random.sample(range(count), count),
    "torch": lambda count: torch.randperm(count).tolist(),
    "unseeded": lambda count: np.random.default_rng().permutation(count).tolist(),
}


class Shuffling(nn.Module):
    """It picks an order of its inputs, once or at every call, as FEDformer picks its modes."""

    def __init__(self, features, outputs, source="numpy", once=True):
        super().__init__()
        self.shuffle = lambda: SHUFFLES[source](features)
        self.order, self.head = self.shuffle() if once else None, nn.Linear(features, outputs)

    def forward(self, windows):
        return self.head(windows[:, -1, self.order or self.shuffle()])


class Spectral(nn.Module):
    def __init__(self, features, outputs):
        super().__init__()
        self.filter = nn.Parameter(torch.randn(features, outputs, dtype=torch.cfloat))

    def forward(self, windows):
        return (torch.fft.rfft(windows, dim=1)[:, 1] @ self.filter).real


class WithExtraState(nn.Linear):
    def get_extra_state(self):
        return {"version": 2}

    def set_extra_state(self, state):
        pass


def dense(layer):
    return nn.Sequential(nn.Flatten(), layer)


def linear():
    return nn.Linear(FEATURES * LOOKBACK, OUTPUTS)


BUILT = {
    "weight_norm": lambda: dense(nn.utils.weight_norm(linear())),
    "parametrized weight_norm": lambda: dense(parametrizations.weight_norm(linear())),
    "spectral_norm": lambda: dense(nn.utils.spectral_norm(linear())),
    "lazy": lambda: nn.Sequential(nn.Flatten(), nn.LazyBatchNorm1d(), nn.LazyLinear(OUTPUTS)),
    "extra state": lambda: dense(WithExtraState(FEATURES * LOOKBACK, OUTPUTS)),
    "complex": lambda: Spectral(FEATURES, OUTPUTS),
    "scripted": lambda: torch.jit.script(dense(linear())),
}


@pytest.fixture(scope="module")
def windows(make_panel):
    panel = make_panel(years=4, maturities=[30, 120, 240, 360])
    return Windows(panel, np.array([len(panel) - 2]), (1,))


def fitted(config, windows):
    model = build_model(model_config(config | QUICK))
    model.fit(windows)
    return model


def restored_forecast(model, config, windows):
    again = build_model(model_config(config | QUICK))
    again.restore(model.latest_state())
    return again.predict(windows).mean


def global_states():
    return random.getstate(), np.random.get_state()[1:3][0].tolist(), np.random.get_state()[2]


@pytest.mark.parametrize("once", [True, False])
@pytest.mark.parametrize("source", ["numpy", "python", "torch"])
def test_a_module_that_draws_gives_the_same_forecast_when_restored(source, once, windows):
    config, before = {"model": Shuffling, "source": source, "once": once}, global_states()
    model = fitted(config, windows)
    forecast = model.predict(windows).mean
    assert global_states() == before
    np.random.random(), random.random(), torch.rand(1)
    assert torch.equal(restored_forecast(model, config, windows), forecast)
    assert torch.equal(fitted(config, windows).predict(windows).mean, forecast)


@pytest.mark.parametrize("once", [True, False])
def test_draws_that_no_seed_reaches_are_refused(once, windows):
    with pytest.raises(ConfigError, match="other outputs from the same weights"):
        fitted({"model": Shuffling, "source": "unseeded", "once": once}, windows)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("kind", BUILT)
def test_a_built_module_trains_and_is_restored_whole(kind, windows):
    config = {"model": BUILT[kind]()}
    model = fitted(config, windows)
    forecast = model.predict(windows).mean
    assert torch.equal(restored_forecast(model, config, windows), forecast)
    untrained = fitted(config | {"learning_rate": 0}, windows).predict(windows).mean
    assert not torch.allclose(forecast, untrained)


def test_complex_weights_keep_their_imaginary_parts(windows):
    model = fitted({"model": Spectral}, windows)
    (trained,) = model.vintages()[0].networks
    shapes = model.features_of(windows.panel).shapes()
    start, loaded = (model.config.build({}, shapes, 1, seed) for seed in (0, 1))
    loaded.load_flat_state(trained.weights)
    moved = (loaded.module.filter - start.module.filter).imag.abs()
    assert moved.mean() > 0.005 and moved.max() < 0.05  # four steps of Adam, at a rate of 0.01


@pytest.mark.parametrize(
    ("keys", "trainer"),
    [({"optimizer": "lm"}, {}), ({}, {"precision": "64-true"}), ({}, {"precision": "bf16-true"})],
)
def test_complex_weights_are_refused_where_they_would_be_lost(keys, trainer, windows):
    with Training(trainer=trainer).applied(), pytest.raises(FcastError, match="complex weights"):
        fitted({"model": Spectral} | keys, windows)


@pytest.mark.parametrize("callback", ["EarlyStopping", "ModelCheckpoint"])
def test_a_misspelt_monitor_is_named_with_those_that_exist(
    callback, windows, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    watching = {"_target_": f"pytorch_lightning.callbacks.{callback}", "monitor": "val_los"}
    with (
        Training(trainer={"callbacks": [watching]}).applied(),
        pytest.raises(ConfigError, match=r"(?s)val_los\b.*val_loss"),
    ):
        fitted({"model": "lstm"}, windows)


def test_more_examples_than_memory_holds_are_refused_in_a_backtest_too(windows):
    model = build_model(model_config({"model": "curvenet", "examples_a_day": 10**9}))
    with pytest.raises(ConfigError, match="examples_a_day"):
        model.fit(windows)
