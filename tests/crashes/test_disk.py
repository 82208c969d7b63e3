"""A full disk, a failing one, and a torn log."""

import errno

import pytest

from kpd.registry.log import LOG_FILE, read_log
from tests.crashes.driver import Point
from tests.crashes.support import (
    BEFORE_THE_ENTRY,
    BEFORE_THE_RENAME,
    IN_STAGE,
    failing,
    limited,
    statuses,
    stored,
)

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("point", "size", "afterwards"),
    [
        pytest.param(Point("create_work", "open .*request"), 0, [], id="from the start"),
        pytest.param(IN_STAGE["ingest"], 20, ["failed"], id="in an input"),
        pytest.param(IN_STAGE["compatibility"], 100, ["failed"], id="rewriting the findings"),
        pytest.param(Point("write_reports", "open .*report"), 1000, ["failed"], id="in the report"),
    ],
)
def test_a_disk_that_stays_full_leaves_the_record_to_the_next_run(
    start_run, registry, recover, point, size, afterwards
):
    ended = start_run(at=limited(point, size)).wait()
    assert ended.status == 1
    assert ("the disk is full" if afterwards else "File too large") in ended.err
    assert "Traceback" not in ended.err
    assert stored(registry) == []
    assert recover() == afterwards


def test_a_run_that_outgrows_the_disk_records_its_own_failure(start_run, assert_sound):
    # The lineage of a published run is larger than this limit, and that of a failed run is smaller.
    ended = start_run(at=limited(Point("ingest", "open .*EAST"), 32_000)).wait()
    assert (ended.status, ended.json()["status"]) == (1, "failed")
    assert ended.json()["problem"].endswith("stage failed: the disk is full.")
    assert assert_sound() == ["failed"]


def test_an_entry_cut_short_by_a_full_disk_publishes_nothing_and_stays_in_the_log(
    start_run, registry, recover
):
    ended = start_run(at=limited(BEFORE_THE_ENTRY, 100)).wait()
    assert ended.status == 1
    assert "the disk is full" in ended.err
    fragment = (registry / LOG_FILE).read_bytes()
    assert (len(fragment), read_log(registry).torn, stored(registry)) == (100, fragment, [])
    assert recover() == ["failed"]
    assert (registry / LOG_FILE).read_bytes().startswith(fragment + b"\n")


def test_a_fault_after_the_log_entry_does_not_touch_the_sealed_folder(start_run, registry, recover):
    ended = start_run(at=failing(BEFORE_THE_RENAME, errno.ENOSPC, times=99)).wait()
    assert ended.status == 1
    assert "could not be moved into runs/ (the disk is full); the next run will do that" in ended.err
    assert stored(registry) == []
    assert recover() == ["published"]


def test_a_published_run_is_not_failed_for_its_leftovers(start_run, registry):
    ended = start_run(at=failing(Point("move_into_place", r"os\.(remove|rmdir)"), errno.EIO, times=99)).wait()
    assert (ended.status, statuses(registry)) == (0, ["published"]), ended.err


def test_a_torn_last_line_harms_no_run_and_cannot_be_changed_later(kpd, inbox, registry, recover):
    assert kpd("run", inbox / "EAST.csv", "--direct", "--registry", registry).status == 0
    log = registry / LOG_FILE
    whole = log.read_bytes()
    log.write_bytes(whole + whole[:150] + b"\0" * 50)
    verified = kpd("verify", "latest", "--registry", registry)
    assert verified.status == 0
    assert "torn line" in verified.out
    assert recover() == ["published"]
    log.write_bytes(log.read_bytes().replace(b"\0", b""))
    assert read_log(registry).faults == ["what stood before line 3 was changed or removed"]
