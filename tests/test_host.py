"""A fresh interpreter, because much is changed only when a library is first imported."""

import logging
import subprocess
import sys
from pathlib import Path

from fcast.settings.host import silenced

PROGRAM = """
import logging, random, warnings
from concurrent.futures import ThreadPoolExecutor
import numpy as np, torch

loggers = [logging.getLogger(name) for name in ("", "pytorch_lightning", "optuna")]
loggers[1].setLevel(logging.DEBUG)

def state():
    logs = [(each.level, each.propagate, *each.handlers, *each.filters) for each in loggers]
    draws = random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()
    return {"logs": logs, "warnings": list(warnings.filters), "draws": draws}

def run(model):
    with torch.inference_mode():
        results = fcast.forecast(model, "synthetic", 1, data_options=few)
    return results.forecasts["forecast"].tolist()

before = state()
import fcast
few = {"years": 7, "maturities": [30, 120, 240, 360]}
lstm = {"model": "lstm", "hidden": [2, 3], "dropout": 0.5, "max_epochs": 1, "shrink": False}
with ThreadPoolExecutor(3) as pool:
    one, other, _ = pool.map(run, [lstm, lstm, {"model": "curvenet", "steps": 2}])
assert one == other
assert not (changed := [key for key, value in state().items() if value != before[key]]), changed
"""


def test_threads_under_inference_mode_leave_the_host_as_it_was():
    root = Path(__file__).parents[1]
    done = subprocess.run([sys.executable, "-c", PROGRAM], cwd=root, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_a_logger_that_is_first_made_while_silenced_is_silent(caplog):
    with silenced("late_package"):
        logging.getLogger("late_package").warning("chatter")
        logging.getLogger("late_package").error("a fault")
    assert caplog.messages == ["a fault"]
