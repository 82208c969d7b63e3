"""`kpd serve`: Prefect's server keeps the schedule, and this process runs what falls due.

Prefect's own runner would start a process for each run, which would outlive a killed `kpd serve`, and
would make up for a week's outage with one allocation for every run that was missed.
"""

import asyncio
import hashlib
import logging
import os
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from time import sleep
from typing import Any
from uuid import UUID

import httpx
from prefect import State
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.objects import FlowRun
from prefect.exceptions import Abort, Pause
from prefect.flow_engine import run_flow
from prefect.schedules import Cron
from prefect.server.schemas.schedules import CronSchedule
from prefect.states import Cancelled, Pending
from prefect.types.entrypoint import EntrypointType

from kpd.errors import KpdError, UsageError
from kpd.flows.recording import flush_logs, require_server, trouble_with_server

POLL_SECONDS = 3


def read_schedule(cron: str, timezone: str) -> CronSchedule:
    try:
        schedule = CronSchedule(cron=cron, timezone=timezone)
        next_time(schedule)
    except (ValueError, IndexError):
        raise UsageError(
            f"{cron!r} is not a cron schedule that ever comes due. Give minute, hour, day, month and "
            'weekday, in quotes: "0 6 * * 1" is Mondays at 06:00.'
        ) from None
    return schedule


def next_time(schedule: CronSchedule, start: datetime | None = None) -> datetime:
    return asyncio.run(schedule.get_dates(n=1, start=start))[0]


def deploy(inbox: Path, registry: Path, schedule: CronSchedule) -> UUID:
    from kpd.flows.scheduled import match_inbox  # slow to import, and a wrong schedule should not wait

    require_server("Unset it, and kpd starts its own.")
    # One server may keep the schedules of several registries.
    name = f"serve-{hashlib.sha256(os.fsencode(registry)).hexdigest()[:8]}"
    deployment: Any = match_inbox.to_deployment(
        name,
        schedule=Cron(schedule.cron, timezone=schedule.timezone),
        parameters={"inbox": str(inbox), "registry": str(registry), "timezone": schedule.timezone},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    deployment_id: UUID = deployment.apply()
    with get_client(sync_client=True) as client:
        # The scheduler may not look for a minute, and would pass over a run that is due before then.
        client.request("POST", "/deployments/{id}/schedule", path_params={"id": deployment_id})
    return deployment_id


def run_when_due(deployment_id: UUID, schedule: CronSchedule, embedded: bool) -> Iterator[State[Any]]:
    """The final state of each run, for ever."""
    from kpd.flows.scheduled import match_inbox

    answering = True
    while True:
        try:
            with get_client(sync_client=True) as client:
                due = _claim(client, deployment_id, schedule)
            answering = True
            if due:
                try:
                    state: Any = run_flow(match_inbox, flow_run=due, return_type="state")
                finally:
                    flush_logs()
                yield state
        except (Abort, Pause):
            yield Cancelled(message="The flow run was stopped in Prefect; `kpd runs` shows what is stored.")
        except httpx.HTTPError as error:
            problem = f"Prefect's server cannot be used ({trouble_with_server(error)})."
            # Nobody else will start the embedded one again, so leave that to whatever supervises kpd.
            if embedded and isinstance(error, httpx.ConnectError):
                raise KpdError(problem) from None
            if answering:
                logging.getLogger("kpd").warning("%s Trying again until it can.", problem)
            answering = False
        sleep(POLL_SECONDS)


def _claim(client: SyncPrefectClient, deployment_id: UUID, schedule: CronSchedule) -> FlowRun | None:
    """One run makes up for all that are overdue, and none for those of a schedule since replaced."""
    due = client.get_scheduled_flow_runs_for_deployments([deployment_id], datetime.now(UTC))
    times = {run.id: time for run in due if run.auto_scheduled and (time := run.expected_start_time)}
    fitting = [run for run, time in times.items() if next_time(schedule, time) == time]
    latest = max(fitting, key=times.__getitem__, default=None)
    for run_id in times.keys() - {latest}:
        client.set_flow_run_state(run_id, Cancelled(message="A later run or schedule takes its place."))
    for run in due:
        if run.id == latest or run.id not in times:
            state: State[Any] | None = client.set_flow_run_state(run.id, Pending()).state
            if state and state.is_pending():
                return client.read_flow_run(run.id)
    return None
