import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import HOLD_SERVER
from tests.crashes.driver import start_driver
from tests.flows.support import Guard, Home, write_marked_inbox


@pytest.fixture
def guard(tmp_path):
    return Guard(tmp_path / "guard.txt")


@pytest.fixture(scope="package")
def server_guard(tmp_path_factory):
    return Guard(tmp_path_factory.mktemp("guard") / "guard.txt")


@pytest.fixture(scope="package")
def server(tmp_path_factory, server_guard):
    """As `prefect_server`, with the guard in the server and in whatever is pointed at it."""
    command = [sys.executable, "-c", HOLD_SERVER, tmp_path_factory.mktemp("prefect")]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=server_guard.env
    ) as holder:
        yield json.loads(holder.stdout.readline())


@pytest.fixture
def home(server, server_guard):
    yield Home(Path(server["PREFECT_HOME"]))
    server_guard.assert_loopback_only("kpd.flows.server")


@pytest.fixture(scope="package")
def kpd(server):
    with start_driver(server, "kpd.flows.scheduled", "kpd.flows.serving") as driver:
        yield driver


@pytest.fixture
def inbox(tmp_path):
    return write_marked_inbox(tmp_path / "inbox")


@pytest.fixture
def registry(tmp_path):
    return tmp_path / "registry"
