"""Whether the server is there, and has what it was told.

Task runs and logs reach it a moment after the fact, and an embedded one must not end before.
"""

import logging
from collections.abc import Callable, Iterable
from time import monotonic, sleep
from typing import TypeVar
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient, get_client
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
from prefect.settings import get_current_settings

from kpd.errors import KpdError

PATIENCE_SECONDS = 20
RETRIES_WHEN_BUSY = 3
_RETRIES = get_current_settings().client.max_retries
_lost_at: float | None = None
Answer = TypeVar("Answer")


def require_server(advice: str) -> None:
    api = get_current_settings().api
    if "request_timeout" not in api.model_fields_set:
        api.request_timeout = PATIENCE_SECONDS  # or a server that hangs costs a minute for each request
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


def ask_server(question: Callable[[SyncPrefectClient], Answer]) -> Answer | None:
    """Return the answer, or None if the server fails. A run goes on without it.

    Prefect tries each request to a lost server for a minute, and makes several to end one flow run. So this
    first asks once whether the server is there, and if it is not, no client tries twice until it is back.
    """
    global _lost_at
    if _lost_at is not None and monotonic() < _lost_at + PATIENCE_SECONDS:
        return None
    settings, answered = get_current_settings().client, False
    settings.max_retries = 0
    try:
        with get_client(sync_client=True) as client:
            client.hello()
            answered, settings.max_retries = True, min(_RETRIES, RETRIES_WHEN_BUSY)
            return question(client)
    except httpx.HTTPError as error:
        answered = answered and not isinstance(error, httpx.TransportError)
        return None
    finally:
        _lost_at, settings.max_retries = (None, _RETRIES) if answered else (monotonic(), 0)


def note_server_is_there() -> None:
    global _lost_at
    _lost_at = None
    get_current_settings().client.max_retries = _RETRIES


def trouble_with_server(error: Exception) -> str:
    """Describe the fault without the address, which may hold a password."""
    if not isinstance(error, httpx.HTTPStatusError):
        return "no answer"
    hints = {401: "; check PREFECT_API_AUTH_STRING", 404: "; the address usually ends in /api"}
    return error.response.reason_phrase + hints.get(error.response.status_code, "")


def of_ids(flow_run_ids: Iterable[UUID | str | None]) -> FlowRunFilter:
    return FlowRunFilter(id=FlowRunFilterId(any_=[UUID(str(each)) for each in flow_run_ids]))


def flush_logs() -> None:
    """Call after a flow has ended in any way, while its server is still there."""
    EventsWorker.drain_all(timeout=PATIENCE_SECONDS)
    APILogHandler().flush()


def await_task_runs(flow_run_id: UUID, expected: int) -> None:
    """Wait until the server has stored that many finished tasks."""
    of_flow = of_ids([flow_run_id])
    ended = TaskRunFilter(state=TaskRunFilterState(type=TaskRunFilterStateType(any_=list(TERMINAL_STATES))))
    deadline = monotonic() + PATIENCE_SECONDS

    def wait(client: SyncPrefectClient) -> None:
        while expected and monotonic() < deadline:
            if client.read_task_runs(
                flow_run_filter=of_flow, task_run_filter=ended, offset=expected - 1, limit=1
            ):
                return
            sleep(0.05)

    ask_server(wait)
