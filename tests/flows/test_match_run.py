"""`kpd run` against a running server: its answers, its retries, and what Prefect is told."""

import errno
import json
from dataclasses import replace
from signal import SIGCONT, SIGINT, SIGKILL

import pytest

from kpd.pipeline.runner import STAGE_NAMES
from tests.crashes.driver import Point
from tests.crashes.support import BEFORE_THE_RENAME, IN_STAGE, failing, statuses, stored
from tests.flows.support import MARKER

READING_A_FILE = Point("ingest", f"open .*/inputs/{MARKER}_file1")


@pytest.fixture
def start_run(kpd, inbox, registry, home):
    """Whatever becomes of these runs, no marker may reach Prefect."""

    def start(*arguments, **options):
        reason = ("--reason", f"{MARKER}_reason")
        return kpd.start("run", inbox, "--json", "--registry", registry, *reason, *arguments, **options)

    yield start
    assert home.holding(stored(registry)[-1].run_id) != []
    assert home.holding(MARKER) == []


@pytest.mark.parametrize("scheme", ["edges-1", "edges-3"])
def test_the_national_pool_gives_the_outside_answer_with_prefect_or_without(
    kpd, home, shared, registry, scheme
):
    pool = shared / "pools" / "national-750"
    expected = json.loads((pool / "expected.json").read_text())
    command = ("run", pool / "submissions", "--scheme", scheme, "--as-of", "2026-10-01", "--json")
    directly = kpd.start(*command, "--direct", "--registry", registry.with_name("direct"))
    result = kpd(*command, "--registry", registry).json()
    assert {key: result[key] for key in expected[scheme]} == expected[scheme]
    assert directly.wait().json()["digest"] == result["digest"]
    (run,) = stored(registry)
    assert [run.counts[key] for key in ("recipients", "arcs", "edges")] == [
        expected[key] for key in ("recipients", "arcs", "edges")
    ]
    assert home.tasks(run.prefect_flow_run_id) == [(name, "COMPLETED", 1) for name in STAGE_NAMES]
    assert f"| transplants | {expected[scheme]['transplants']} |" in home.artifact(run.prefect_flow_run_id)


def test_a_blocked_run_is_a_failed_flow_run_with_its_reason_and_is_not_retried(start_run, registry, home):
    ended = start_run("--strict").wait()
    assert (ended.status, ended.json()["status"]) == (1, "blocked")
    assert MARKER in ended.err, "the registry's own staff are told which row"
    assert "Traceback" not in ended.err
    (run,) = stored(registry)
    reason = f"Run {run.run_id} is blocked. The run is strict, and the files have 1 error."
    assert home.state(run.prefect_flow_run_id) == ("FAILED", reason)
    assert home.tasks(run.prefect_flow_run_id) == [("ingest", "COMPLETED", 1), ("validate", "FAILED", 1)]
    assert home.artifact(run.prefect_flow_run_id).startswith(reason)
    assert "| quarantined rows | 1 |" in home.artifact(run.prefect_flow_run_id)


def test_an_unreadable_file_blocks_without_being_named(start_run, inbox, registry, home):
    (inbox / f"{MARKER}_broken.csv").write_text(f"{MARKER}_a,{MARKER}_b\n{MARKER},{MARKER}\n")
    assert start_run().wait().json()["status"] == "blocked"
    assert "A file cannot be used" in home.state(stored(registry)[0].prefect_flow_run_id)[1]


def test_a_passing_fault_is_retried_and_leaves_no_mark_on_the_run(kpd, start_run, registry, home):
    ended = start_run(
        at=[failing(READING_A_FILE, errno.ESTALE), failing(BEFORE_THE_RENAME, errno.EIO)]
    ).wait()
    assert (ended.status, ended.json()["transplants"]) == (0, 2), ended.err
    (run,) = stored(registry)
    attempts = {name: count for name, _, count in home.tasks(run.prefect_flow_run_id)}
    assert attempts == dict.fromkeys(STAGE_NAMES, 1) | {"ingest": 2, "publish": 2}
    assert "error.txt" not in run.files
    assert kpd("verify", run.run_id, "--registry", registry).status == 0


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (failing(READING_A_FILE, errno.ENOSPC), "the disk is full"),
        (replace(READING_A_FILE, then="quote", value=f"cannot convert {MARKER}_r1"), "ValueError"),
    ],
)
def test_other_faults_are_not_retried_and_their_words_stay_in_the_registry(
    start_run, registry, home, fault, cause
):
    ended = start_run(at=fault).wait()
    assert (ended.status, ended.json()["status"]) == (1, "failed")
    (run,) = stored(registry)
    assert home.tasks(run.prefect_flow_run_id) == [("ingest", "FAILED", 1)]
    assert f"is failed. The ingest stage failed: {cause}" in home.state(run.prefect_flow_run_id)[1]
    assert MARKER in (registry / "runs" / run.run_id / "error.txt").read_text()


def test_a_fault_between_the_stages_is_kept_from_prefect_too(start_run, registry, home):
    outside = Point("abort_run", r"os\.remove ", then="quote", value=f"cannot convert {MARKER}_r1")
    ended = start_run("--strict", at=outside).wait()
    assert (ended.status, "Traceback" in ended.err) == (1, False)
    assert home.state(stored(registry)[0].prefect_flow_run_id) == ("FAILED", "The flow failed: ValueError.")


def test_killed_and_interrupted_runs_end_as_crashed(start_run, registry, home):
    start_run(at=IN_STAGE["validate"]).paused().send(SIGKILL).wait()
    ended = start_run(at=IN_STAGE["validate"]).paused().send(SIGINT, SIGCONT).wait()
    assert (ended.status, "Traceback" in ended.err) == (130, False)
    assert statuses(registry) == ["failed", "failed"]
    assert [home.state(run.prefect_flow_run_id)[0] for run in stored(registry)] == ["CRASHED", "CRASHED"]


def test_an_outcome_recorded_during_a_run_is_a_warning_in_prefect_too(
    kpd, start_run, registry, home, tmp_path
):
    first = start_run("--direct").wait().json()["run_id"]
    run = start_run(at=IN_STAGE["validate"]).paused()
    (sheet := tmp_path / "outcomes.csv").write_text("exchange_id,position,outcome\n1,1,declined\n")
    assert kpd("record", sheet, "--run", first, "--registry", registry).status == 0
    assert run.send(SIGCONT).wait().status == 0
    assert home.state(stored(registry)[-1].prefect_flow_run_id)[1].endswith("its offers may be out of date.")
