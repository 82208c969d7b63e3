import gc
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from kpd.pipeline.orchestration import switch_off_telemetry
from tests.listener import listening

switch_off_telemetry()
# The pools here are tiny and the tests run side by side, so more threads would only get in the way.
os.environ.setdefault("KPD_THREADS", "1")
# A developer's own Prefect server, and whoever they have told of runs, must hear nothing of the tests.
os.environ["PREFECT_PROFILES_PATH"] = str(Path(__file__).with_name("no-profiles.toml"))
os.environ.pop("KPD_NOTIFY", None)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


def pytest_collection_finish():
    gc.freeze()  # or every full collection would walk all that the libraries imported


def skip_outside_ci(reason):
    """A developer may lack a browser. CI installs one."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("the public pools and outside answers in ../shared are absent")
    return folder


@pytest.fixture
def listener(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with listening() as listener:
        yield listener


HOLD_SERVER = """
import json, os, pathlib, sys
from kpd.pipeline.orchestration import prefect_api
with prefect_api(pathlib.Path(sys.argv[1]), scheduler=True) as ready:
    ready()
    print(json.dumps(dict(os.environ)), flush=True)
    sys.stdin.read()
"""


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory):
    """A real Prefect server on loopback, as the environment that points a child process at it."""
    plain = {
        name: value for name, value in os.environ.items() if name not in ("PREFECT_API_URL", "PREFECT_HOME")
    }
    command = [sys.executable, "-c", HOLD_SERVER, tmp_path_factory.mktemp("prefect")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=plain) as holder:
        yield json.loads(holder.stdout.readline())
