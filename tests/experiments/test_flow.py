"""The same experiment in one process, in several, through Prefect and on Dask."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from kpd.cli import main
from tests.conftest import skip_outside_ci

pytestmark = pytest.mark.slow

EXPERIMENT = ["experiment", "--pools", "4", "--pairs", "30"]


def child(environment, *words):
    command = [sys.executable, "-m", "kpd", *map(str, words), "--json"]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)


def stored_by_prefect(environment):
    return b"".join(path.read_bytes() for path in Path(environment["PREFECT_HOME"]).glob("prefect.db*"))


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    output = tmp_path_factory.mktemp("alone")
    assert main([*EXPERIMENT, "--direct", "--workers", "1", "--output", str(output)]) == 0
    return (output / "schemes.parquet").read_bytes()


def test_two_processes_give_the_same_bytes(tmp_path, alone):
    # In a process of its own: the workers are forked, and other tests leave busy threads in this one.
    result = child(None, *EXPERIMENT, "--direct", "--workers", 2, "--output", tmp_path)
    assert Path(json.loads(result.stdout)["files"]["parquet"]).read_bytes() == alone


def test_the_flow_gives_the_same_bytes_and_runs_only_what_is_left(kpd, prefect_server, alone):
    kpd(*EXPERIMENT, "--pools", 2, "--direct", "--workers", 1)
    result = child(prefect_server, *EXPERIMENT, "--workers", 2)
    assert Path(json.loads(result.stdout)["files"]["parquet"]).read_bytes() == alone
    assert "2 of 4 pools done already" in result.stderr and "4/4" in result.stderr
    assert b"pool-3" in stored_by_prefect(prefect_server)


def test_a_refusal_reaches_the_user_and_not_prefect(tmp_path, prefect_server):
    file = tmp_path / "Quillfeather.csv"
    file.write_text("recipient_id,recipient_abo,donor_id,donor_abo,donor_hla\nr,A,d,B,A1 B8 DR17\n")
    result = child(prefect_server, "compare", "edges-1", "edges-3", "--submissions", file)
    assert result.returncode == 1
    assert "Quillfeather.csv" in result.stderr and "Traceback" not in result.stderr
    stored = stored_by_prefect(prefect_server)
    assert b"a trial failed" in stored and b"Quillfeather" not in stored


@pytest.fixture
def dask_address(tmp_path, prefect_server):
    """A scheduler and two workers, as an operator starts them."""
    dask = Path(sys.executable).with_name("dask")
    if not dask.exists():
        skip_outside_ci("the dask extra is not installed")
    contact = tmp_path / "scheduler.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", contact]
    worker = ["worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path]
    with ExitStack() as started:
        for words in (["scheduler", "--port", "0"], worker, worker):
            process = subprocess.Popen([dask, *words, *common], env=prefect_server, stderr=subprocess.DEVNULL)
            started.enter_context(process)
            started.callback(process.kill)
        deadline = time.monotonic() + 120
        while not (contact.exists() and contact.read_text().endswith("}")):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        yield json.loads(contact.read_text())["address"]


def test_a_dask_cluster_gives_the_same_bytes(tmp_path, prefect_server, dask_address, alone):
    from distributed import Client

    with Client(dask_address) as client:
        client.wait_for_workers(2, timeout=120)
        result = child(prefect_server, *EXPERIMENT, "--dask", dask_address, "--output", tmp_path / "out")
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "out" / "schemes.parquet").read_bytes() == alone
    assert len(executed) == 2 and min(executed.values()) > 0
