"""deployments/ under a real worker, and the flows that it names."""

import json
import re
import sys
from pathlib import Path

import pytest

from kpd.pipeline.orchestration import NO_TELEMETRY
from kpd.pipeline.runner import STAGE_NAMES
from kpd.registry.storage import hash_files
from kpd.registry.tables import read_rows
from tests.conftest import ROOT
from tests.crashes.support import stored
from tests.flows.support import MARKER, call, completed, post, wait_until

pytestmark = pytest.mark.slow

DEPLOYMENTS = ROOT / "deployments"


def switches():
    lines = (DEPLOYMENTS / "prefect.env").read_text().splitlines()
    return dict(line.split("=") for line in lines if not line.startswith("#"))


@pytest.fixture
def run_flow(kpd, home):
    """The final state of one of the scheduled flows, whose artifact must say the same."""

    def run(name, *parameters):
        flow_run_id = kpd(*parameters, flow=name).json()["flow_run_id"]
        state, message = home.state(flow_run_id)
        assert home.artifact(flow_run_id).startswith(message)
        return state, message

    yield run
    assert home.holding(MARKER) == []


def test_operators_get_the_switches_that_kpd_sets_for_itself():
    assert switches() == NO_TELEMETRY


def test_a_worker_makes_its_pool_and_runs_every_deployment(kpd, server, server_guard, home, inbox, registry):
    def prefect(*arguments):
        ended = completed(
            sys.executable, "-m", "prefect", "--no-prompt", *arguments, env=env, cwd=inbox.parent
        )
        assert ended.returncode == 0, ended.stdout + ended.stderr
        return ended.stdout + ended.stderr

    # As docs/operations.md has it, with nothing that kpd would have set for a server of its own.
    given = {name: server[name] for name in ("PREFECT_API_URL", "PREFECT_API_AUTH_STRING", "PREFECT_HOME")}
    env = server_guard.env | switches() | given | {"KPD_INBOX": str(inbox), "KPD_REGISTRY": str(registry)}
    env |= {"KPD_USER": "the worker", "no_proxy": server["no_proxy"]}
    worker = (
        "worker",
        "start",
        "--pool",
        "kpd",
        "--type",
        "process",
        "--install-policy",
        "never",
        "--run-once",
    )
    earlier = kpd.start("run", inbox, "--strict", "--direct", "--registry", registry)
    prefect(*worker)
    prefect("deploy", "--all", "--prefect-file", DEPLOYMENTS / "prefect.yaml")
    assert earlier.wait().status == 1

    deployments = {d["name"]: d for d in post(server, "/deployments/filter") if d["work_pool_name"] == "kpd"}
    assert {name: d["schedules"][0]["schedule"]["cron"] for name, d in deployments.items()} == {
        "quarterly": "0 6 1 1,4,7,10 *",
        "nightly": "0 4 * * *",
        "weekly": "0 5 * * 0",
    }
    runs = {
        name: post(server, f"/deployments/{d['id']}/create_flow_run")["id"] for name, d in deployments.items()
    }
    output = prefect(*worker)

    (run,) = (run for run in stored(registry) if run.prefect_flow_run_id == runs["quarterly"])
    assert (run.status, run.who, run.counts["transplants"]) == ("published", "the worker", 2)
    assert home.state(runs["quarterly"]) == ("COMPLETED", f"Run {run.run_id} is published.")
    assert home.tasks(runs["quarterly"]) == [(name, "COMPLETED", 1) for name in STAGE_NAMES]
    assert home.state(runs["nightly"]) == (
        "FAILED",
        f"The inbox has 1 error. `kpd validate {inbox} --registry {registry}` says more.",
    )
    assert "| rows | 3 |" in home.artifact(runs["nightly"])
    assert home.state(runs["weekly"])[0] == "COMPLETED"
    assert re.search(r"\| verified \| [12] \|", home.artifact(runs["weekly"]))
    assert (MARKER in output, home.holding(MARKER)) == (False, [])
    server_guard.assert_loopback_only("worker start", "deploy --all")


def test_a_scheduled_match_that_cannot_begin_says_why(run_flow, inbox, registry):
    assert run_flow("match_inbox", inbox, "registry") == (
        "FAILED",
        "kpd-match-inbox could not do its work. "
        "The parameter registry must be an absolute path, and is 'registry'.",
    )
    (inbox / "policy.toml").write_text(f"{MARKER} = 1")
    assert run_flow("match_inbox", inbox, registry) == (
        "FAILED",
        "kpd-match-inbox could not do its work. "
        f"The inbox's policy cannot be used; `kpd validate {inbox}` says why.",
    )
    assert not registry.exists()


def test_validation_passes_a_clean_inbox_and_names_no_file_of_a_broken_one(run_flow, inbox):
    (inbox / f"{MARKER}_file2.csv").unlink()
    assert run_flow("validate_inbox", inbox) == ("COMPLETED", "The inbox has no errors in 2 rows.")
    (inbox / f"{MARKER}_link.csv").symlink_to("nowhere")
    assert run_flow("validate_inbox", inbox) == (
        "FAILED",
        "kpd-validate-inbox could not do its work. "
        f"The inbox cannot be checked; `kpd validate {inbox}` says more.",
    )


def test_verification_fails_on_a_changed_run_or_log(kpd, run_flow, inbox, registry):
    run_id = kpd("run", inbox, "--strict", "--direct", "--json", "--registry", registry).json()["run_id"]
    (registry / "runs" / run_id / f"{MARKER}.txt").touch()
    assert run_flow("verify_runs", registry) == (
        "FAILED",
        f"Verification failed. 1 run failed `kpd verify`: {run_id} (files).",
    )
    (registry / "runs" / run_id).rename(registry.with_name("archive"))
    assert run_flow("verify_runs", registry)[1].endswith("failed `kpd verify --all` (folders).")
    log = registry / "audit.jsonl"
    log.write_text(log.read_text().replace("blocked", "published"))
    assert run_flow("verify_runs", registry)[1].endswith(
        "The audit log cannot be trusted: line 1 was changed."
    )


def test_the_nightly_check_finds_what_the_match_would_and_changes_nothing(
    kpd, run_flow, inbox, registry, listener
):
    assert kpd("run", inbox, "--direct", "--registry", registry).status == 0
    (inbox / f"{MARKER}_file2.csv").unlink()
    changed = inbox / f"{MARKER}_file0.csv"
    changed.write_text(changed.read_text().replace(",,", ",B7,"))
    suite = {
        "type": "expect_table_row_count_to_be_between",
        "kwargs": {"min_value": 3},
        "description": MARKER,
    }
    (registry / "expectations.json").write_text(
        json.dumps({"expectations": [suite], "meta": {"table": "donors"}})
    )
    before = hash_files(registry)
    state, message = run_flow("validate_inbox", inbox, "UTC", registry, listener.url)
    checked = kpd("validate", inbox, "--registry", registry, "--json").json()
    assert (state, checked["blocked"], hash_files(registry)) == ("FAILED", True, before)
    (notice,) = listener.notices
    for words in (
        "A run would be blocked. The pool fails the registry's expectation 1",
        "New data rules out 1 earlier offer.",
        "1 center of the last official run sent nothing.",
    ):
        assert (words in message, words in notice["message"]) == (True, True)
    assert [text for text in (MARKER, str(inbox.parent)) if text in json.dumps(notice)] == []
    run = kpd("run", inbox, "--direct", "--json", "--registry", registry).json()
    stored = read_rows(Path(run["path"]), "findings")
    printed = [{key: value for key, value in row.items() if key != "details"} for row in stored]
    assert (run["status"], printed) == ("blocked", checked["findings"])


def test_a_deployment_may_name_blocks_to_tell_and_a_failed_one_is_only_logged(
    run_flow, server, home, registry, listener
):
    hook = {
        "name": "hook",
        "url": listener.url.replace("json", "http"),
        "json_data": {"title": "{{subject}}"},
    }
    for kind, data in {"secret": {"value": listener.url}, "custom-webhook": hook}.items():
        type_id = call(server, "GET", f"/block_types/slug/{kind}")["id"]
        (schema, *_) = post(
            server, "/block_schemas/filter", block_schemas={"block_type_id": {"any_": [type_id]}}
        )
        post(
            server,
            "/block_documents/",
            name="on-call",
            data=data,
            block_type_id=type_id,
            block_schema_id=schema["id"],
        )
    state, _ = run_flow("verify_runs", registry, "", "secret/absent secret/on-call custom-webhook/on-call")
    assert (state, listener.titles()) == ("FAILED", ["kpd: kpd-verify-runs could not do its work."] * 2)
    wait_until(lambda: home.rows("select id from log where message like '%one of its blocks%'"))
