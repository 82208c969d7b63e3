"""What the registry knows of flow runs. Where it and Prefect differ, the registry is right."""

from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import State
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import StateType
from prefect.states import Cancelled, Completed, Crashed, Failed

from kpd.core import formats
from kpd.flows.client import of_ids
from kpd.pipeline.lifecycle import INTERRUPTED
from kpd.registry.log import RUNS, Entry, read_log

MOST_SETTLED = 10


def runs_by_flow_run(registry: Path) -> dict[UUID, Entry]:
    """Find the log's entry for the run that each flow run published, or else for its last attempt."""
    found: dict[UUID, Entry] = {}
    for entry in read_log(registry).of("run", "rerun"):
        name = formats.flow_run_id(entry, registry / RUNS)
        if name and found.get(UUID(name), {}).get("status") != "published":
            found[UUID(name)] = entry
    return found


def settle_flow_runs(client: SyncPrefectClient, registry: Path, apart_from: UUID | None = None) -> None:
    """Tell Prefect how the last runs ended, where they were killed or could not reach it."""
    entries = runs_by_flow_run(registry)
    if recent := [name for name in entries if name != apart_from][-MOST_SETTLED:]:
        for shown in client.read_flow_runs(flow_run_filter=of_ids(recent)):
            if state := _correction(entries[shown.id], shown.state_type):
                client.set_flow_run_state(shown.id, state, force=True)


def _correction(entry: Entry, shown: StateType | None) -> State[Any] | None:
    run = f"Run {entry['run_id']}"
    if entry["status"] == "published":
        wrong = (StateType.RUNNING, StateType.CANCELLING, StateType.CANCELLED, StateType.CRASHED)
        return Completed(message=f"{run} is published.") if shown in wrong else None
    if shown == StateType.CANCELLING:
        return Cancelled(message=f"{run} has no allocation.")
    if shown != StateType.RUNNING:
        return None
    if entry["problem"] == INTERRUPTED:
        return Crashed(message=f"{run} was interrupted.")
    return Failed(message=f"{run} has no allocation. {entry['problem']}")
