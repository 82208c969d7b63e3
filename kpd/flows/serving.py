"""`kpd serve`: Prefect's server keeps the schedules, and this process runs what falls due.

Prefect's own runner would start a process for each run, which would outlive a killed `kpd serve`, and
would make up for a week's outage with one allocation for every run that was missed.
"""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from time import sleep
from typing import Any
from uuid import UUID

import httpx
from prefect import Flow, State
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.schedules import CronSchedule
from prefect.client.schemas.sorting import FlowRunSort
from prefect.exceptions import Abort, ObjectNotFound, Pause
from prefect.flow_engine import run_flow
from prefect.settings import get_current_settings
from prefect.states import Cancelled, Crashed, Failed, Pending, Scheduled

from kpd.errors import KpdError
from kpd.flows.client import (
    ask_server,
    flush_logs,
    note_server_is_there,
    require_server,
    trouble_with_server,
)
from kpd.flows.endings import tell
from kpd.flows.reconciliation import settle_flow_runs
from kpd.flows.scheduled import match_inbox, validate_inbox, verify_runs
from kpd.flows.schedules import deploy, flow_runs, next_run, schedules_in_force, withdraw
from kpd.pipeline.lifecycle import taking_turn
from kpd.pipeline.notices import Notice
from kpd.registry.log import read_log
from kpd.registry.signing import configured_signing_key

POLL_SECONDS = 3
MAKING_UP = "MakingUp"
# A run that takes its machine down must not do so for ever.
MOST_ATTEMPTS = 3
_UNFINISHED = (StateType.PENDING, StateType.RUNNING, StateType.CANCELLING)


@dataclass(frozen=True)
class Service:
    registry: Path
    flows: Mapping[UUID, Flow[..., Any]]
    """By the id of their deployment, with the match first."""

    @property
    def match_id(self) -> UUID:
        return next(iter(self.flows))


def start_service(
    inbox: Path,
    registry: Path,
    match: CronSchedule,
    validation: CronSchedule | None,
    verification: CronSchedule | None,
) -> Service:
    require_server("Set it to nothing, and kpd starts its own.")
    over_inbox = {"inbox": str(inbox), "registry": str(registry), "timezone": match.timezone}
    wanted: list[tuple[Flow[..., Any], CronSchedule | None, Mapping[str, str | None]]] = [
        (match_inbox, match, over_inbox),
        (validate_inbox, validation, over_inbox),
        (verify_runs, verification, {"registry": str(registry)}),
    ]
    flows = {}
    with get_client(sync_client=True) as client:
        for flow, schedule, parameters in wanted:
            if schedule:
                flows[deploy(client, flow, registry, schedule, parameters)] = flow
            else:
                withdraw(client, flow, registry)
    return Service(registry, flows)


def ui_address() -> str:
    """Return the address of Prefect's UI, less any password."""
    return str(httpx.URL(get_current_settings().ui_url or "").copy_with(userinfo=b"")).rstrip("/")


def next_match(service: Service) -> datetime | None:
    with suppress(ObjectNotFound):
        return ask_server(lambda client: next_run(client, service.match_id))
    return None


def run_when_due(service: Service, embedded: bool) -> Iterator[State[Any]]:
    """Yield the final state of each run, for ever."""
    answering, recovered = True, False
    while True:
        try:
            for deployment_id, flow in service.flows.items():
                with get_client(sync_client=True) as client:
                    if not recovered:
                        _recover(client, service)
                    due = _claim(client, deployment_id)
                answering = recovered = True
                note_server_is_there()
                if due:
                    yield _run(flow, due)
        except httpx.HTTPError as error:
            problem = f"Prefect's server cannot be used ({trouble_with_server(error)})."
            if answering:
                tell(Notice("failure", problem, ["No scheduled run starts until it is back."]), None)
            # Nobody else will start the embedded one again, so leave that to whatever supervises kpd.
            if embedded and isinstance(error, httpx.ConnectError):
                raise KpdError(problem) from None
            if answering:
                logging.getLogger("kpd").warning("%s Trying again until it can.", problem)
            answering = recovered = False
        sleep(POLL_SECONDS)


def _run(flow: Flow[..., Any], due: FlowRun) -> State[Any]:
    try:
        state: Any = run_flow(flow, flow_run=due, return_type="state")
    except (Abort, ObjectNotFound, Pause):
        return Cancelled(message="The flow run was stopped in Prefect; `kpd runs` shows what is stored.")
    finally:
        flush_logs()
    return state  # type: ignore[no-any-return]


def _recover(client: SyncPrefectClient, service: Service) -> None:
    """Close the flow runs that a kill or a lost server left open, and make up for a cut-off match."""
    with taking_turn(service.registry, configured_signing_key()):
        settle_flow_runs(client, service.registry)
    # Only this process runs these deployments, and it is running nothing.
    for deployment_id in service.flows:
        for run in flow_runs(client, deployment_id, *_UNFINISHED):
            ended = Cancelled if run.state_type == StateType.CANCELLING else Crashed
            client.set_flow_run_state(run.id, ended(message="`kpd serve` was stopped."), force=True)
    begun = (StateType.COMPLETED, StateType.FAILED, StateType.CRASHED)
    newest = flow_runs(client, service.match_id, *begun, sort=FlowRunSort.EXPECTED_START_TIME_DESC)[:1]
    for run in newest:
        if run.state_type != StateType.CRASHED or _published_since(service.registry, run):
            continue
        again = run.run_count < MOST_ATTEMPTS
        if again:
            client.set_flow_run_state(run.id, Scheduled(name=MAKING_UP), force=True)
        else:
            client.set_flow_run_state(run.id, Failed(message="It was cut off too often."), force=True)
        sequel = (
            "It starts again, unless it is paused." if again else "That keeps happening, so it is given up."
        )
        notice = Notice("failure", "A scheduled match was cut off.", [sequel])
        logging.getLogger("kpd").warning(notice.text)
        tell(notice, run.parameters.get("notify"))


def _published_since(registry: Path, run: FlowRun) -> bool:
    log, since = read_log(registry), run.start_time or run.expected_start_time
    if not (log.current and since):
        return False
    return datetime.fromisoformat(log.entries[log.current.position]["time"]) > since


def _claim(client: SyncPrefectClient, deployment_id: UUID) -> FlowRun | None:
    """Take the next run that is due. One makes up for all that are overdue, unless they are paused."""
    due = client.get_scheduled_flow_runs_for_deployments([deployment_id], datetime.now(UTC))
    if not due:
        return None
    in_force = schedules_in_force(client.read_deployment(deployment_id))
    automatic = [
        run
        for run in due
        # A retry is somebody's wish, as a run that was started by hand is.
        if run.state_name == MAKING_UP or (run.auto_scheduled and not run.run_count)
    ]
    wanted = [
        run
        for run in automatic
        if in_force and (run.state_name == MAKING_UP or (run.created_by and run.created_by.id in in_force))
    ]
    latest = max(wanted, key=lambda run: run.expected_start_time or datetime.now(UTC), default=None)
    for run in automatic:
        if run is not latest:
            why = "A later run or schedule takes its place." if in_force else "The deployment is paused."
            client.set_flow_run_state(run.id, Cancelled(message=why))
    for run in due:
        if run is latest or run not in automatic:
            state: State[Any] | None = client.set_flow_run_state(run.id, Pending()).state
            if state and state.is_pending():
                return client.read_flow_run(run.id)
    return None
