"""Sweeps over cores and over Ray, and sweeps that are killed."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import fcast
from fcast.cli.launchers import on_own_gpu
from fcast.run.execute import Task
from fcast.run.job import Job
from tests.cluster import RAY_ADDRESS, Cluster, fcast_command
from tests.conftest import ROOT

SWEEP = ("-m", "model=ar1,var,ftdnn,oil_var", "horizon=1,3", "search.max_hidden=3")
DATA = ("data=file", "data.path=private/quotes.csv", "data.max_maturity=240")
PROBE = """
import os, time, torch
from pathlib import Path
from baselines.random_walk import RandomWalk

class Probe(RandomWalk):
    def fit(self, windows):
        with open("fits.log", "a") as log:
            print(os.getpid(), file=log)
        while len(Path("fits.log").read_text().split()) > 1 and Path("hold").exists():
            time.sleep(0.05)
        super().fit(windows)

    def selected(self):
        return {"threads": torch.get_num_threads(), "process": os.getpid()}
"""
PROBES = ("-m", "model=rw", "model._target_=probe.Probe", "model.name=a,b,c", "data=synthetic")


@pytest.fixture
def serial(command, tmp_path):
    quotes = fcast.read_quotes("synthetic", years=7)[["date", "contract", "settle"]]
    (tmp_path / "private").mkdir()
    quotes.assign(contract=quotes["contract"].str.replace("SYN", "CL")).to_csv(
        tmp_path / "private" / "quotes.csv", index=False
    )
    assert not command(*SWEEP, *DATA, "out=serial").code
    return fcast.load_results(tmp_path / "serial")


def assert_same_results(serial, out):
    other = fcast.load_results(out)
    for name in ("forecasts", "outlook", "metrics"):
        pd.testing.assert_frame_equal(getattr(other, name), getattr(serial, name), rtol=1e-9)
    assert other.manifest["skipped"] == serial.manifest["skipped"] != []
    assert other.models.keys() == serial.models.keys()
    pd.testing.assert_frame_equal(other.charts(), serial.charts())


def test_joblib_gives_the_serial_results(serial, train, tmp_path):
    done = train(*SWEEP, *DATA, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "out=parallel")
    assert (done.returncode, done.stderr) == (0, "")
    assert_same_results(serial, tmp_path / "parallel")


def test_joblib_s_workers_share_the_cores(train, tmp_path):
    (tmp_path / "probe.py").write_text(PROBE)
    launcher = ("hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
    done = train(*PROBES, *launcher, "out=out", PYTHONPATH=str(tmp_path), OMP_NUM_THREADS="64")
    assert done.returncode == 0, done.stderr
    models = fcast.load_results(tmp_path / "out").manifest["models"]
    assert all(models[name]["selected"]["threads"] <= max(os.cpu_count() // 2, 1) for name in "abc")


def test_a_killed_sweep_resumes_with_its_finished_jobs(train, tmp_path):
    (tmp_path / "probe.py").write_text(PROBE)
    log, hold = tmp_path / "fits.log", tmp_path / "hold"
    log.touch(), hold.touch()
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    command = [sys.executable, ROOT / "train.py", *PROBES]
    with subprocess.Popen(command, cwd=tmp_path, env=environment) as first:
        while len(log.read_text().split()) < 2 and first.poll() is None:
            time.sleep(0.05)
        first.kill()
    assert [path.name for path in (tmp_path / "results").iterdir()] == [
        "synthetic_sweep.unfinished"
    ]

    hold.unlink()
    assert train(*PROBES, PYTHONPATH=str(tmp_path)).returncode == 0
    (out,) = (tmp_path / "results").iterdir()
    manifest = fcast.load_results(out).manifest
    assert manifest["resumed"] == ["a"] and len(log.read_text().split()) == 4
    assert [manifest["models"][n]["selected"]["process"] == first.pid for n in "abc"] == [1, 0, 0]


def is_running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize("stop", [subprocess.Popen.kill, subprocess.Popen.terminate])
def test_a_killed_sweep_takes_its_workers_with_it(stop, tmp_path):
    (tmp_path / "probe.py").write_text(PROBE)
    log, hold = tmp_path / "fits.log", tmp_path / "hold"
    log.write_text("0\n"), hold.touch()
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    command = [sys.executable, ROOT / "train.py", *PROBES, "hydra/launcher=joblib"]
    with subprocess.Popen(
        [*command, "hydra.launcher.n_jobs=2"], cwd=tmp_path, env=environment
    ) as sweep:
        while len(log.read_text().split()) < 3 and sweep.poll() is None:
            time.sleep(0.05)
        stop(sweep)
    workers = log.read_text().split()[1:]
    for _ in range(300):
        if running := [worker for worker in workers if is_running(worker)]:
            time.sleep(0.1)
    hold.unlink()
    assert len(workers) == 2 and not running


def test_workers_take_the_gpus_in_turn(monkeypatch):
    monkeypatch.setattr("torch.cuda.device_count", lambda: 2)

    def devices(asked):
        task = Task(Job("a", {}, {}, (1,), None, device=asked), None)
        return [on_own_gpu(task, worker).job.device for worker in range(3)]

    assert devices("auto") == devices("cuda") == ["cuda:0", "cuda:1", "cuda:0"]
    assert (devices("cpu"), devices("cuda:1")) == (["cpu"] * 3, ["cuda:1"] * 3)


def test_ray_workers_without_the_driver_s_files_give_the_serial_results(request, tmp_path):
    cluster, serial = Cluster(tmp_path), request.getfixturevalue("serial")
    launcher = "hydra/launcher=ray", f"hydra.launcher.ray.init.address={RAY_ADDRESS}"
    cluster.run(fcast_command(*SWEEP, *DATA, *launcher, "out=cluster"))
    assert_same_results(serial, tmp_path / "cluster")
