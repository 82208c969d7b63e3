"""`kpd serve` on a configured server does what Prefect says, across restarts too."""

from datetime import UTC, datetime, timedelta
from signal import SIGCONT, SIGINT, SIGKILL, SIGTERM

import pytest

from tests.crashes.support import IN_STAGE, statuses, stored
from tests.flows.support import MARKER, call, post, wait_until

pytestmark = pytest.mark.slow

NOW = datetime.now(UTC)
COMING = (NOW + timedelta(hours=12)).replace(minute=0, second=0, microsecond=0)
NEXT_RUN = f"Next run: {COMING:%a %Y-%m-%d %H}:00:00 UTC.\n"


@pytest.fixture
def serve(kpd, inbox, registry, home):
    """Start `kpd serve`, by default with a daily schedule. Return it, its deployment and its third line."""

    def start(*arguments, **options):
        daily = ("--cron", f"0 {COMING.hour} * * *")
        serving = kpd.start("serve", inbox, "--registry", registry, *daily, *arguments, **options)
        lines = [serving.out.readline() for _ in range(3)]
        assert lines[2], serving.wait().err
        return serving, deployment_of(home, registry, "match_inbox"), lines[2]

    yield start
    assert home.holding(MARKER) == []


def deployment_of(home, registry, flow):
    query = "select id from deployment where instr(parameters, ?) and instr(entrypoint, ?)"
    ((deployment,),) = home.rows(query, str(registry), flow)
    return deployment


def stop(serving):
    ended = serving.send(SIGINT).wait()
    assert (ended.status, ended.err.splitlines()[-1]) == (0, "Stopped."), ended.err


def miss(server, deployment, start=NOW - timedelta(days=3), end=NOW):
    """Plan the runs of a time that has passed, as if they had been missed."""
    post(
        server, f"/deployments/{deployment}/schedule", start_time=start.isoformat(), end_time=end.isoformat()
    )


def states(home, deployment):
    query = "select state_type from flow_run where deployment_id = ? order by expected_start_time"
    return [state for (state,) in home.rows(query, deployment)]


@pytest.mark.parametrize("cron", ["weekly", "0 25 * * *", "0 0 31 2 *", ""])
def test_serve_refuses_a_schedule_that_is_wrong_or_never_due(kpd, inbox, registry, cron):
    ended = kpd("serve", inbox, "--registry", registry, "--cron", cron)
    assert (ended.status, ended.out) == (2, "")
    assert ended.err.startswith(f"kpd: {cron!r} is not a cron schedule")


def test_an_outage_is_made_up_with_one_run_which_a_retry_does_not_repeat(
    serve, server, home, registry, listener
):
    serving, deployment, announced = serve()
    assert announced == NEXT_RUN
    stop(serving)
    miss(server, deployment)
    serving, *_ = serve("--notify", listener.url)
    line = serving.out.readline()
    (run,) = stored(registry)
    assert line.endswith(f"UTC  Run {run.run_id} is published. {NEXT_RUN}")
    assert states(home, deployment)[:4] == ["CANCELLED", "CANCELLED", "COMPLETED", "SCHEDULED"]

    retry = {"type": "SCHEDULED", "name": "AwaitingRetry"}
    post(server, f"/flow_runs/{run.prefect_flow_run_id}/set_state", state=retry, force=True)
    assert "nothing was matched again" in serving.out.readline()
    stop(serving)
    assert (statuses(registry), home.state(run.prefect_flow_run_id)[0]) == (["published"], "COMPLETED")
    assert listener.titles() == [f"kpd: Run {run.run_id} is published."]
    assert home.holding(listener.secret) == []


@pytest.mark.parametrize("paused", ["deployment", "schedule"])
def test_a_pause_outlasts_a_restart_even_with_another_schedule(serve, server, home, registry, paused):
    serving, deployment, _ = serve()
    stop(serving)
    miss(server, deployment)
    if paused == "deployment":
        call(server, "PATCH", f"/deployments/{deployment}", paused=True)
        arguments = ()
    else:
        ((schedule,),) = home.rows("select id from deployment_schedule where deployment_id = ?", deployment)
        call(server, "PATCH", f"/deployments/{deployment}/schedules/{schedule}", active=False)
        arguments = ("--cron", "* * * * * *")
    serving, _, announced = serve(*arguments)
    assert announced.startswith("No run is planned")
    wait_until(lambda: "SCHEDULED" not in states(home, deployment))
    stop(serving)
    assert (set(states(home, deployment)) <= {"CANCELLED"}, stored(registry)) == (True, [])


def test_a_run_in_the_repeated_hour_is_made_and_one_that_is_cut_off_is_made_up(
    serve, server, home, registry, listener
):
    """Clocks in New York showed 01:30 twice on 2 November 2025."""
    yearly = ("--cron", "30 1 2 11 *", "--timezone", "America/New_York", "--notify", listener.url)
    serving, deployment, _ = serve(*yearly)
    stop(serving)
    miss(server, deployment, datetime(2025, 11, 1, tzinfo=UTC), datetime(2025, 11, 3, tzinfo=UTC))
    serve(*yearly, at=IN_STAGE["validate"])[0].paused().send(SIGKILL).wait()
    serve(*yearly, at=IN_STAGE["validate"])[0].paused().send(SIGTERM, SIGCONT).wait()
    serving, *_ = serve(*yearly)
    assert "is published" in serving.out.readline()
    stop(serving)
    assert statuses(registry) == ["failed", "failed", "published"]
    assert states(home, deployment)[:2] == ["COMPLETED", "SCHEDULED"]
    assert listener.titles()[:2] == ["kpd: A scheduled match was cut off."] * 2


def test_serve_checks_the_inbox_and_verifies_the_registry_if_asked(serve, server, home, registry):
    serving, *_ = serve(
        "--validate-cron", f"5 {COMING.hour} * * *", "--verify-cron", f"9 {COMING.hour} * * *"
    )
    others = [deployment_of(home, registry, flow) for flow in ("validate_inbox", "verify_runs")]
    for deployment in others:
        miss(server, deployment)
    lines = serving.out.readline() + serving.out.readline()
    stop(serving)
    assert ("The inbox has 1 error." in lines, "0 runs verified." in lines) == (True, True)
    stop(serve()[0])
    assert [home.rows("select id from deployment_schedule where deployment_id = ?", d) for d in others] == [
        [],
        [],
    ]
