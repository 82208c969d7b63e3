"""`kpd run` and `kpd serve` with nothing configured, as whole processes that start their own server."""

import json
import signal
import socket
import sys
from datetime import datetime, timedelta
from pathlib import Path

import httpx
import pytest

from kpd.pipeline.runner import STAGE_NAMES
from tests.crashes.support import stored
from tests.flows.support import KPD, MARKER, Home, completed, started, wait_until

pytestmark = pytest.mark.slow


def test_the_guard_records_and_refuses(guard):
    """Only the audit events are raised. Nothing is sent anywhere."""
    script = """if True:
        import sys
        for host in ("127.0.0.1", "::1", "192.0.2.1", "example.invalid"):
            for event in (("socket.connect", None, (host, 80)), ("socket.getaddrinfo", host, 80, 0, 0, 0)):
                try:
                    sys.audit(*event)
                except PermissionError:
                    print(event[0], host)
    """
    refused = completed(sys.executable, "-c", script, env=guard.env).stdout.splitlines()
    assert refused == [
        f"socket.{call} {host}"
        for host in ("192.0.2.1", "example.invalid")
        for call in ("connect", "getaddrinfo")
    ]
    assert guard.refusals() == [f"refused {line}" for line in refused]


def test_a_run_starts_and_ends_its_own_server_even_after_a_kill_during_the_first_start(
    guard, inbox, registry
):
    command = (*KPD, "run", inbox, "--json", "--registry", registry, "--reason", f"{MARKER}_reason")
    home = Home(registry / "prefect")
    home.path.mkdir(mode=0o700, parents=True)
    (backup := home.path / "prefect.db.backup").write_text("the operator's own")
    with started(*command, env=guard.env) as killed:
        wait_until(lambda: (home.path / "prefect.db-wal").exists() or killed.poll() is not None)
        assert not guard.all_ended()
    assert killed.returncode == -signal.SIGKILL
    wait_until(guard.all_ended)

    ended = completed(*command, env=guard.env)
    assert (ended.returncode, json.loads(ended.stdout)["transplants"]) == (0, 2), ended.stderr
    assert guard.all_ended()
    assert (backup.read_text(), len(list(home.path.glob("unfinished-*/prefect.db")))) == (
        "the operator's own",
        1,
    )
    assert [line.split()[0] for line in ended.stderr.splitlines()] == ["Starting", *STAGE_NAMES]
    (run,) = stored(registry)
    assert home.state(run.prefect_flow_run_id) == ("COMPLETED", f"Run {run.run_id} is published.")
    assert home.tasks(run.prefect_flow_run_id) == [(name, "COMPLETED", 1) for name in STAGE_NAMES]
    assert home.holding(run.run_id) != []
    assert home.holding(MARKER) == []
    assert home.path.stat().st_mode & 0o077 == 0
    guard.assert_loopback_only("kpd run", "kpd.flows.server")


def test_an_unreachable_server_is_a_clear_error_and_begins_no_run(guard, inbox, registry):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        env = guard.env | {"PREFECT_API_URL": f"http://127.0.0.1:{closed.getsockname()[1]}/api"}
        ended = completed(*KPD, "run", inbox, "--registry", registry, env=env)
    assert ended.returncode == 1
    assert ended.stderr.splitlines() == [
        f"Started a new audit log in {registry}.",
        "Starting Prefect (--direct does without it).",
        "kpd: Prefect's server at PREFECT_API_URL cannot be used (no answer). --direct runs without it.",
    ]
    assert (stored(registry), list((registry / "work").iterdir())) == ([], [])


def test_serve_runs_on_schedule_behind_a_password_and_stops_cleanly(guard, inbox, registry):
    command = (*KPD, "serve", inbox, "--registry", registry, "--cron", "* * * * * */5")
    with started(*command, "--timezone", "Asia/Tokyo", "--json", env=guard.env) as serving:
        facts = json.loads("".join(iter(serving.stdout.readline, "}\n")) + "}")
        assert datetime.fromisoformat(facts["next_run"]).utcoffset() == timedelta(hours=9)
        password = Path(facts["password_file"])
        assert password.stat().st_mode & 0o077 == 0
        with httpx.Client(
            base_url=facts["ui"], trust_env=False, follow_redirects=True, timeout=60
        ) as browser:
            assert "<title>Prefect" in browser.get("/", headers={"Accept": "text/html"}).text
            deployment = f"/api/deployments/{facts['deployment_id']}"
            assert browser.get(deployment).status_code == 401
            assert browser.get(deployment, auth=tuple(password.read_text().strip().split(":"))).is_success
        second = completed(*command, env=guard.env)
        assert (second.returncode, "Another `kpd serve`" in second.stderr) == (1, True)
        line = next(line for line in serving.stderr if "Next run" in line)
        serving.terminate()
        rest = serving.stderr.read()
        assert (serving.wait(), serving.stdout.read()) == (0, "")
    first = stored(registry)[0]
    assert f"JST  Run {first.run_id} is published. Next run: " in line
    assert rest.endswith("Stopped.\n")
    assert "Traceback" not in rest
    assert guard.all_ended()
    assert list((registry / "work").iterdir()) == []
    assert Home(registry / "prefect").holding(MARKER) == []
    guard.assert_loopback_only("kpd serve", "kpd.flows.server")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["inbox", "--timezone", "Europe/Pari"], "Did you mean 'Europe/Paris'?"),
        (["inbox", "--port", "70000"], "cannot listen on 127.0.0.1, port 70000"),
        (["inbox", "--registry", "s3://bucket/kpd"], "s3://... is a URL"),
        (["outbox"], "outbox is not a folder"),
        (["inbox", "--registry", "inbox"], "cannot be the registry too"),
    ],
)
def test_serve_refuses_wrong_usage_before_it_starts_a_server(guard, inbox, arguments, complaint):
    ended = completed(*KPD, "serve", *arguments, env=guard.env, cwd=inbox.parent)
    assert (ended.returncode, complaint in ended.stderr) == (2, True), ended.stderr
    assert "kpd.flows.server" not in guard.record.read_text()
