"""`kpd run` against a running server: its answers, its retries, and what Prefect is told."""

import errno
import json
from dataclasses import replace
from itertools import pairwise
from signal import SIGCONT, SIGINT, SIGKILL

import pytest
import tomli_w

from kpd.pipeline.runner import STAGE_NAMES
from kpd.registry.manifest import read_manifest
from tests.crashes.driver import Point
from tests.crashes.support import BEFORE_THE_RENAME, IN_STAGE, failing, statuses, stored
from tests.flows.support import KPD, MARKER, call, completed, post, relay, wait_until

pytestmark = pytest.mark.slow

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
    assert "33.3%" in home.artifact(run.prefect_flow_run_id, "quality")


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


def test_prefect_shows_a_named_pipeline_with_logs_and_artifacts(start_run, server, registry, home):
    assert start_run().wait().status == 0
    (run,) = stored(registry)
    flow_run = run.prefect_flow_run_id
    assert home.rows("select name from flow_run where id = ?", flow_run) == [(run.run_id,)]
    nodes = dict(call(server, "GET", f"/flow_runs/{flow_run}/graph-v2")["nodes"])
    names = {key: node["label"].rpartition("-")[0] for key, node in nodes.items()}
    parents = {names[key]: {names[each["id"]] for each in node["parents"]} for key, node in nodes.items()}
    assert parents == {"ingest": set()} | {name: {before} for before, name in pairwise(STAGE_NAMES)}

    def logs():
        return {line for (line,) in home.rows("select message from log where flow_run_id = ?", flow_run)}

    wait_until(lambda: f"Run {run.run_id} is published." in logs())
    assert {
        "validate: 2 recipients, 2 donors, 1 row quarantined",
        "match: 2 transplants",
        "validate: warning: quarantined (1)",
    } <= logs()
    assert f"{registry}/runs/{run.run_id}/report.html" in home.artifact(flow_run)
    assert [row["check"] for row in json.loads(home.artifact(flow_run, "checks"))] == [
        c.name for c in run.checks
    ]


@pytest.mark.parametrize(
    ("point", "status", "state"),
    [
        (IN_STAGE["validate"], "failed", "CANCELLED"),
        (Point("write_reports", r"open .*/report\.html"), "failed", "CANCELLED"),
        (BEFORE_THE_RENAME, "published", "COMPLETED"),
    ],
    ids=["early", "at the last moment", "too late"],
)
def test_a_cancelled_run_is_not_published_and_a_published_one_not_cancelled(
    start_run, server, registry, home, point, status, state
):
    running = start_run(at=point).paused()
    (work,) = (registry / "work").iterdir()
    flow_run = read_manifest(work).prefect_flow_run_id
    post(server, f"/flow_runs/{flow_run}/set_state", state={"type": "CANCELLING"})
    assert running.send(SIGCONT).wait().json()["status"] == status
    (run,) = stored(registry)
    assert (home.state(flow_run)[0], "allocation.parquet" in run.files) == (state, status == "published")
    assert "cancel" in home.state(flow_run)[1]


def test_the_server_of_a_profile_is_used_and_losing_it_does_not_hold_a_run_up(
    start_run, server, guard, inbox, registry, home, tmp_path
):
    env = guard.env | {"HOME": str(tmp_path), "no_proxy": "127.0.0.1"}
    del env["PREFECT_PROFILES_PATH"]
    (tmp_path / ".prefect").mkdir()
    with relay(server["PREFECT_API_URL"], until=b"GET /api/hello") as url:
        settings = {"PREFECT_API_URL": url, "PREFECT_API_AUTH_STRING": server["PREFECT_API_AUTH_STRING"]}
        profiles = {"active": "ours", "profiles": {"ours": settings}}
        (tmp_path / ".prefect/profiles.toml").write_text(tomli_w.dumps(profiles))
        ended = completed(*KPD, "run", inbox, "--registry", registry, env=env)
    assert (ended.returncode, "The registry has the run in full" in ended.stderr) == (0, True), ended.stderr
    assert "kpd.flows.server" not in guard.record.read_text()
    (run,) = stored(registry)
    assert home.state(run.prefect_flow_run_id)[0] == "RUNNING"
    start_run("--strict").wait()
    assert home.state(run.prefect_flow_run_id) == ("COMPLETED", f"Run {run.run_id} is published.")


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
    assert f"failed. The ingest stage failed: {cause}" in home.state(run.prefect_flow_run_id)[1]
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
