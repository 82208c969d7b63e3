"""Whether the server is there, and has what it was told.

Task runs and logs reach it a moment after the fact, and an embedded one must not end before.
"""

import logging
from time import monotonic, sleep
from uuid import UUID

import httpx
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import (
    FlowRunFilter,
    FlowRunFilterId,
    TaskRunFilter,
    TaskRunFilterState,
    TaskRunFilterStateType,
)
from prefect.client.schemas.objects import TERMINAL_STATES
from prefect.events.clients import PrefectEventsClient
from prefect.events.worker import EventsWorker, emit_events_to_cloud
from prefect.logging.handlers import APILogHandler

from kpd.errors import KpdError

PATIENCE_SECONDS = 20


def require_server(advice: str) -> None:
    try:
        with get_client(sync_client=True) as client:
            client.read_flow_runs(limit=1)
    except (httpx.HTTPError, httpx.InvalidURL, RuntimeError, ValueError) as error:
        raise KpdError(
            f"Prefect's server at PREFECT_API_URL cannot be used ({trouble_with_server(error)}). {advice}"
        ) from None
    logging.raiseExceptions = False  # or Prefect complains of every batch of logs that it cannot deliver
    if not emit_events_to_cloud():
        # Should the server go away, Prefect would spend seven seconds on each event before letting us exit.
        EventsWorker.set_client_override(PrefectEventsClient, reconnection_attempts=3)


def trouble_with_server(error: Exception) -> str:
    """Without the address, which may hold a password."""
    if not isinstance(error, httpx.HTTPStatusError):
        return "no answer"
    hints = {401: "; check PREFECT_API_AUTH_STRING", 404: "; the address usually ends in /api"}
    return error.response.reason_phrase + hints.get(error.response.status_code, "")


def flush_logs() -> None:
    """Call after a flow has ended in any way, while its server is still there."""
    EventsWorker.drain_all(timeout=PATIENCE_SECONDS)
    APILogHandler().flush()


def await_task_runs(flow_run_id: UUID, expected: int) -> None:
    """Wait until the server has stored that many finished tasks."""
    of_flow = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run_id]))
    ended = TaskRunFilter(state=TaskRunFilterState(type=TaskRunFilterStateType(any_=list(TERMINAL_STATES))))
    deadline = monotonic() + PATIENCE_SECONDS
    with get_client(sync_client=True) as client:
        while expected and monotonic() < deadline:
            if client.read_task_runs(
                flow_run_filter=of_flow, task_run_filter=ended, offset=expected - 1, limit=1
            ):
                return
            sleep(0.05)
