"""deployments/ under a real worker, the flows that it names, and `kpd serve` on a configured server."""

import re
import sys
from datetime import UTC, datetime, timedelta
from signal import SIGINT

import pytest

from kpd.orchestration import NO_TELEMETRY
from kpd.pipeline.runner import STAGE_NAMES
from tests.conftest import ROOT
from tests.crashes.support import statuses, stored
from tests.flows.support import MARKER, completed, post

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
        f"The inbox has 1 error; `kpd validate {inbox}` says more.",
    )
    assert "| rows | 3 |" in home.artifact(runs["nightly"])
    assert home.state(runs["weekly"])[0] == "COMPLETED"
    assert re.search(r"\| verified \| [12] \|", home.artifact(runs["weekly"]))
    assert (MARKER in output, home.holding(MARKER)) == (False, [])
    server_guard.assert_loopback_only("worker start", "deploy --all")


def test_a_scheduled_match_that_cannot_begin_says_why(run_flow, inbox, registry):
    assert run_flow("match_inbox", inbox, "registry") == (
        "FAILED",
        "The parameter registry must be an absolute path, and is 'registry'.",
    )
    (inbox / "policy.toml").write_text(f"{MARKER} = 1")
    assert run_flow("match_inbox", inbox, registry) == (
        "FAILED",
        f"The inbox's policy cannot be used; `kpd validate {inbox}` says why.",
    )
    assert not registry.exists()


def test_validation_passes_a_clean_inbox_and_names_no_file_of_a_broken_one(run_flow, inbox):
    (inbox / f"{MARKER}_file2.csv").unlink()
    assert run_flow("validate_inbox", inbox) == ("COMPLETED", "The inbox has no errors in 2 rows.")
    (inbox / f"{MARKER}_link.csv").symlink_to("nowhere")
    assert run_flow("validate_inbox", inbox) == (
        "FAILED",
        f"The inbox cannot be read; `kpd validate {inbox}` says more.",
    )


def test_verification_fails_on_a_changed_run_or_log(kpd, run_flow, inbox, registry):
    run_id = kpd("run", inbox, "--strict", "--direct", "--json", "--registry", registry).json()["run_id"]
    (registry / "runs" / run_id / f"{MARKER}.txt").touch()
    assert run_flow("verify_runs", registry) == ("FAILED", f"1 run failed `kpd verify`: {run_id} (files).")
    (registry / "runs" / run_id).rename(registry.with_name("archive"))
    log = registry / "audit.jsonl"
    log.write_text(log.read_text().replace("blocked", "published"))
    assert run_flow("verify_runs", registry) == (
        "FAILED",
        "The audit log cannot be trusted: line 1 was changed.",
    )


@pytest.mark.parametrize("cron", ["weekly", "0 25 * * *", "0 0 31 2 *", ""])
def test_serve_refuses_a_schedule_that_is_wrong_or_never_due(kpd, inbox, registry, cron):
    ended = kpd("serve", inbox, "--registry", registry, "--cron", cron)
    assert (ended.status, ended.out) == (2, "")
    assert ended.err.startswith(f"kpd: {cron!r} is not a cron schedule")


def test_serve_makes_up_for_an_outage_with_one_run(kpd, server, home, inbox, registry):
    now = datetime.now(UTC)
    coming = (now + timedelta(hours=12)).replace(minute=0, second=0, microsecond=0)
    serving = kpd.start("serve", inbox, "--registry", registry, "--cron", f"0 {coming.hour} * * *")
    next_run = f"Next run: {coming:%a %Y-%m-%d %H}:00:00 UTC.\n"
    assert [serving.out.readline() for _ in range(3)][1:] == [
        f"Prefect's UI: {server['PREFECT_API_URL'].removesuffix('/api')}\n",
        next_run,
    ]
    ((deployment,),) = home.rows("select id from deployment where instr(parameters, ?)", str(registry))
    outage = {"start_time": (now - timedelta(days=3)).isoformat(), "end_time": now.isoformat()}
    post(server, f"/deployments/{deployment}/schedule", **outage)

    line = serving.out.readline()
    ended = serving.send(SIGINT).wait()
    assert (ended.status, ended.err.splitlines()[-1], statuses(registry)) == (0, "Stopped.", ["published"])
    assert line.endswith(f"UTC  Run {stored(registry)[0].run_id} is published. {next_run}")
    states = home.rows(
        "select state_type from flow_run where deployment_id = ? order by expected_start_time", deployment
    )
    assert [state for (state,) in states][:4] == ["CANCELLED", "CANCELLED", "COMPLETED", "SCHEDULED"]
