"""The deployments of `kpd serve`. What an operator has done to them in Prefect outlasts a restart."""

import asyncio
import hashlib
import os
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import Flow
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import filters, schedules
from prefect.client.schemas.actions import DeploymentScheduleCreate, DeploymentUpdate
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.sorting import FlowRunSort
from prefect.exceptions import ObjectNotFound
from prefect.server.schemas.schedules import CronSchedule
from prefect.types.entrypoint import EntrypointType

from kpd.errors import UsageError

# Prefect plans 100 days ahead by itself, and only a run that was planned can be seen to have been missed.
HORIZON = timedelta(days=5 * 366)


def read_schedule(cron: str, timezone: str) -> schedules.CronSchedule:
    try:
        asyncio.run(CronSchedule(cron=cron, timezone=timezone).get_dates(n=1))[0]
        return schedules.CronSchedule(cron=cron, timezone=timezone)
    except (ValueError, IndexError):
        raise UsageError(
            f"{cron!r} is not a cron schedule that ever comes due. Give minute, hour, day, month and "
            'weekday, in quotes: "0 6 * * 1" is Mondays at 06:00.'
        ) from None


def deploy(
    client: SyncPrefectClient,
    flow: Flow[..., Any],
    registry: Path,
    schedule: schedules.CronSchedule,
    parameters: Mapping[str, str | None],
) -> UUID:
    """Make the flow's deployment, or bring it up to date. A pause and further parameters are kept."""
    wanted: Any = flow.to_deployment(
        _name(registry), parameters=dict(parameters), entrypoint_type=EntrypointType.MODULE_PATH
    )
    deployment = _find(client, flow, registry) or client.read_deployment(wanted.apply())
    update = DeploymentUpdate(
        parameters=deployment.parameters | dict(parameters),
        parameter_openapi_schema=flow.parameters.model_dump_for_openapi(),
    )
    client.update_deployment(deployment.id, update)
    # A schedule that stays keeps its id, by which Prefect knows the runs that were missed or cancelled.
    if [each.schedule for each in deployment.schedules] != [schedule]:
        active = not deployment.schedules or any(each.active for each in deployment.schedules)
        new = DeploymentScheduleCreate(schedule=schedule, active=active)
        client.create_deployment_schedules(deployment.id, [new])
        for each in deployment.schedules:
            client.delete_deployment_schedule(deployment.id, each.id)
    plan(client, client.read_deployment(deployment.id))
    return deployment.id


def withdraw(client: SyncPrefectClient, flow: Flow[..., Any], registry: Path) -> None:
    """Take away the schedules that an earlier `kpd serve` gave the flow."""
    if deployment := _find(client, flow, registry):
        for each in deployment.schedules:
            client.delete_deployment_schedule(deployment.id, each.id)


def plan(client: SyncPrefectClient, deployment: DeploymentResponse) -> None:
    """Have the next runs planned now. The scheduler may not look for a minute, and would pass one over."""
    if schedules_in_force(deployment):  # Prefect would plan them though the deployment is paused
        until = {"end_time": (datetime.now(UTC) + HORIZON).isoformat()}
        client.request("POST", "/deployments/{id}/schedule", path_params={"id": deployment.id}, json=until)


def schedules_in_force(deployment: DeploymentResponse) -> set[UUID]:
    return {each.id for each in deployment.schedules if each.active and not deployment.paused}


def flow_runs(
    client: SyncPrefectClient,
    deployment_id: UUID,
    *states: StateType,
    sort: FlowRunSort = FlowRunSort.EXPECTED_START_TIME_ASC,
) -> list[FlowRun]:
    return client.read_flow_runs(
        deployment_filter=filters.DeploymentFilter(id=filters.DeploymentFilterId(any_=[deployment_id])),
        flow_run_filter=filters.FlowRunFilter(
            state=filters.FlowRunFilterState(type=filters.FlowRunFilterStateType(any_=list(states)))
        ),
        sort=sort,
    )


def next_run(client: SyncPrefectClient, deployment_id: UUID) -> datetime | None:
    """Return when the next planned run is due, or None if the deployment is paused."""
    deployment = client.read_deployment(deployment_id)
    plan(client, deployment)
    planned = flow_runs(client, deployment_id, StateType.SCHEDULED) if schedules_in_force(deployment) else []
    times = (run.expected_start_time for run in planned)
    return next((time for time in times if time and time > datetime.now(UTC)), None)


def _name(registry: Path) -> str:
    # One server may keep the schedules of several registries.
    return f"serve-{hashlib.sha256(os.fsencode(registry)).hexdigest()[:8]}"


def _find(client: SyncPrefectClient, flow: Flow[..., Any], registry: Path) -> DeploymentResponse | None:
    try:
        return client.read_deployment_by_name(f"{flow.name}/{_name(registry)}")
    except ObjectNotFound:
        return None
