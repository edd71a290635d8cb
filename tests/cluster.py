"""Real Ray workers and PostgreSQL, in a network that has only loopback.

Ray probes outside addresses, so it never runs in the machine's own network.
"""

import importlib.util
import os
import secrets
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import ROOT

RAY_ADDRESS, DATABASE = "127.0.0.1:6379", "postgresql://fcast@127.0.0.1:5432/postgres"
_SCRATCH = "/mnt"  # Ray's sockets need a short path. It is covered by an empty file system.


def fcast_command(*arguments):
    return shlex.join([sys.executable, str(ROOT / "train.py"), *arguments])


def postgres_programs():
    pytest.importorskip("psycopg", reason="the postgres extra is not installed")
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), shutil.which("initdb")]
    if not found[0]:
        pytest.skip("PostgreSQL's server is not installed")
    return Path(found[0]).parent


class Cluster:
    """It skips the test where it cannot run. Its workers see ``folder`` as empty."""

    def __init__(self, folder, with_database=False):
        if not importlib.util.find_spec("ray"):
            pytest.skip("the ray extra is not installed")
        if not (shutil.which("unshare") and shutil.which("ip")):
            pytest.skip("a network namespace needs unshare and iproute2")
        self.folder, self.start = folder, [_ray_start()]
        self.inside = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child"]
        self.inside += ["--mount-proc", *["--map-root-user"] * bool(os.geteuid())]
        self._skip_unless("ip link set lo up", "this user may not make a network namespace")
        if with_database:
            # The server refuses to run as root, which everyone is inside the namespace.
            as_nobody = "unshare --user --map-user=65534 --map-group=65534"
            self._skip_unless(f"{as_nobody} true", "this user may not make a user namespace")
            self.start += [f"{as_nobody} {line}" for line in _database_start()]

    def run(self, *commands):
        """Lines of shell, which must succeed. Gives what they printed."""
        script = ["set -e", "ip link set lo up", f"mount -t tmpfs none {_SCRATCH}"]
        settings = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_TMPDIR": _SCRATCH, "PYTHONPATH": str(ROOT)}
        settings |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
        done = subprocess.run(
            [*self.inside, "sh", "-c", "\n".join([*script, *self.start, *commands])],
            cwd=self.folder,
            env=os.environ | settings,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert done.returncode == 0, done.stderr[-3000:]
        return done.stdout

    def _skip_unless(self, command, reason):
        if subprocess.run([*self.inside, *command.split()], capture_output=True).returncode:
            pytest.skip(reason)


def _ray_start():
    ray = shlex.quote(str(Path(sys.executable).with_name("ray")))
    return (
        f"""unshare --mount sh -c 'mount -t tmpfs none "$PWD" && cd / && "$0" "$@"' {ray} start """
        "--head --node-ip-address=127.0.0.1 --port=6379 --num-cpus=2 "
        "--object-store-memory=200000000 --include-dashboard=false --disable-usage-stats"
    )


def _database_start():
    programs, data = shlex.quote(str(postgres_programs())), f"-D {_SCRATCH}/database"
    return [
        f"{programs}/initdb {data} --auth=trust --username=fcast --no-sync --encoding=UTF8",
        f"{programs}/pg_ctl {data} --log {_SCRATCH}/log -o '-h 127.0.0.1 -k {_SCRATCH} -F' start",
    ]
