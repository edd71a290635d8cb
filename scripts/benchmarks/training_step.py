"""A training step of ``lstm`` under Lightning, against a bare torch loop that takes the same."""

from collections.abc import Iterator
from copy import deepcopy
from itertools import islice

import torch
from torch import Tensor, nn

from benchmarks.harness import DisagreementError, Row, timed
from lightning_modules.lstm import LSTM
from lightning_modules.training.data_module import ExamplesDataModule, MarketDataModule, shuffled
from lightning_modules.training.lightning_module import ForecastModule
from lightning_modules.training.trainer import train_quietly

EPOCHS, STEPS_PER_EPOCH, BATCH, LEARNING_RATE = 60, 10, 128, 0.01  # lstm's defaults
STEPS = EPOCHS * STEPS_PER_EPOCH
REPEATS = 7


def measure() -> Iterator[Row]:
    market = MarketDataModule("synthetic", horizon=3)
    start, examples = LSTM(len(market.feature_names), market.targets), market.training
    arrays = examples.batch()
    inputs, targets = (torch.tensor(arrays[name]).float() for name in ("inputs", "targets"))

    def in_fcast() -> nn.Module:
        module = deepcopy(start)
        data = ExamplesDataModule(examples, None, BATCH, STEPS_PER_EPOCH, stacked=True)
        model = ForecastModule(module, learning_rate=LEARNING_RATE, stacked=True)
        train_quietly(model, data, "cpu", max_epochs=EPOCHS)
        return module

    def bare() -> nn.Module:
        module = deepcopy(start)
        optimizer = torch.optim.AdamW(module.parameters(), LEARNING_RATE, fused=True)
        for rows in islice(shuffled(len(inputs), BATCH, 0), STEPS):
            optimizer.zero_grad()
            nn.functional.mse_loss(module(inputs[rows]), targets[rows]).backward()
            optimizer.step()
        return module

    # In turns, so that a slow spell of the machine meets both.
    turns = [[timed(work, repeats=1) for work in (in_fcast, bare)] for _ in range(REPEATS)]
    (_, trained), (_, trained_bare) = turns[-1]
    _check_agreement(trained, trained_bare, inputs, targets)
    ours, theirs = (min(seconds for seconds, _ in side) for side in zip(*turns, strict=True))
    work, peer = "A training step of `lstm`", "a bare torch loop with the same fused AdamW"
    detail = f"{1000 * ours / STEPS:.2f} ms against {1000 * theirs / STEPS:.2f} ms"
    yield Row(work, ours / theirs, "times as long", peer, at_most=1.25, detail=detail)


def _check_agreement(ours: nn.Module, theirs: nn.Module, inputs: Tensor, targets: Tensor) -> None:
    """Rounding adds up over the steps, so the two end at nearly the same loss."""
    with torch.no_grad():
        one, other = (nn.functional.mse_loss(each(inputs), targets) for each in (ours, theirs))
    if not abs(one / other - 1) < 0.1:
        raise DisagreementError(f"lstm trains to a loss of {one:.3f}, and a loop to {other:.3f}.")
