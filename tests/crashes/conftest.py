import os

import pytest

import kpd as api
from kpd.registry.log import read_log
from kpd.registry.runs import open_run
from kpd.verification.integrity import check_log, file_faults
from tests.crashes.driver import start_driver
from tests.crashes.support import stored, write_inbox


@pytest.fixture(scope="package")
def kpd():
    with start_driver({k: v for k, v in os.environ.items() if not k.startswith("KPD_")}) as driver:
        yield driver


@pytest.fixture
def inbox(tmp_path):
    return write_inbox(tmp_path / "inbox")


@pytest.fixture
def registry(tmp_path):
    return tmp_path / "registry"


@pytest.fixture
def start_run(kpd, inbox, registry):
    def start(**options):
        return kpd.start("run", inbox, "--direct", "--json", "--registry", registry, **options)

    return start


@pytest.fixture
def assert_sound(registry):
    """Every run that began is in the log once and in runs/, and verifies. Only the published allocate."""

    def check(unharmed=None):
        log, manifests = read_log(registry), stored(registry)
        assert log.faults == []
        assert [m.run_id for m in manifests] == [entry["run_id"] for entry in log.of("run", "rerun")]
        assert list((registry / "work").glob("2*")) == []
        for manifest in manifests:
            run = open_run(registry / "runs" / manifest.run_id)
            # A run that met no fault has just checked its own tables, and doing so again is slow.
            if manifest.run_id == unharmed:
                assert file_faults(run) == []
                checks = (*manifest.checks, check_log(run, registry))
            else:
                checks = api.verify(run.folder).checks
            assert [check for check in checks if check.verdict in ("failed", "other_version")] == []
            assert ("allocation.parquet" in manifest.files) == (manifest.status == "published")
        return [manifest.status for manifest in manifests]

    return check


@pytest.fixture
def recover(start_run, assert_sound):
    """The next run succeeds. Gives the statuses of those before it."""

    def run_again():
        ended = start_run().wait()
        assert (ended.status, ended.json()["transplants"]) == (0, 2), ended.err
        *before, last = assert_sound(unharmed=ended.json()["run_id"])
        assert last == "published"
        return before

    return run_again
