import numpy as np
import pytorch_lightning as pl
import torch

from lightning_modules.lstm import LSTM
from lightning_modules.training.data_module import MarketDataModule
from lightning_modules.training.lightning_module import ForecastModule


def test_a_user_s_own_trainer_learns_from_batches_that_end_where_asked(short_markets, tmp_path):
    data = MarketDataModule(
        short_markets[0],
        horizon=1,
        markets=short_markets,
        lookback=2,
        data_options={"end": "2011-12-31"},
    )
    assert len(np.unique(data.training.markets)) == 12
    assert data.training.outcomes.max() < data.validation.origins.min()
    assert data.validation.outcomes.max() == np.datetime64("2011-12-30")

    torch.manual_seed(0)
    model = ForecastModule(LSTM(len(data.feature_names), data.targets), learning_rate=0.03)
    quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
    trainer = pl.Trainer(max_epochs=5, accelerator="cpu", default_root_dir=tmp_path, **quiet)
    trainer.fit(model, data)
    no_change = np.mean(data.validation.arrays["targets"] ** 2)
    assert trainer.callback_metrics["val_loss"] < 0.9 * no_change
    assert list(tmp_path.rglob("*.ckpt"))
