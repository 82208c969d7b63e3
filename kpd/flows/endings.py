"""How a flow run ends: with a notice, artifacts and a state, all made of counts, codes and kpd's words."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec

from prefect import State, get_run_logger
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.blocks.system import Secret
from prefect.client.schemas.objects import StateType
from prefect.runtime import flow_run
from prefect.states import Cancelled, Completed, Failed, Running

from kpd.errors import pass_on_interruption
from kpd.flows.client import ask_server, of_ids
from kpd.pipeline.notices import Notice, addresses, is_block, send, split_addresses
from kpd.pipeline.runner import cause_of
from kpd.registry.quality_results import describe_observed
from kpd.results import Check
from kpd.schemas.quality import Outcome

Parameters = ParamSpec("Parameters")
_CALLED_OFF = (StateType.CANCELLING, StateType.CANCELLED, StateType.PAUSED)
_LOG_LEVELS = {"success": logging.INFO, "warning": logging.WARNING, "failure": logging.ERROR}


class Refused(Exception):
    """The flow cannot do its work. Prefect stores the message, so it names no person or submitted file."""


@dataclass(frozen=True)
class Ending:
    notice: Notice
    advice: str = ""
    """More for the state's message. It may name the operator's folders, so it is not in the notice."""
    footer: str = ""
    """The same, for the artifact alone."""
    checks: Sequence[Check] = ()
    quality: Sequence[Outcome] = ()
    should_notify: bool = True
    published: bool = False


def as_state(body: Callable[Parameters, Ending]) -> Callable[Parameters, State[Any]]:
    """Turn a flow's ending into its state, and send its notice if the flow has the parameter `notify`.

    No exception reaches Prefect, which would store its message, and that may quote a patient's row.
    """

    @wraps(body)
    def guarded(*args: Parameters.args, **kwargs: Parameters.kwargs) -> State[Any]:
        try:
            ending = body(*args, **kwargs)
        except Refused as refusal:
            title = f"{flow_run.get_flow_name()} could not do its work."
            ending = Ending(Notice("failure", title), str(refusal))
        except Exception as error:
            pass_on_interruption(error)
            ending = Ending(Notice("failure", f"The flow failed: {cause_of(error)}."))
        # Out here, so that a later fault does not carry the first one along as its context.
        if ending.should_notify and "notify" in (parameters := flow_run.get_parameters()):
            for warning in tell(ending.notice, parameters["notify"]):
                get_run_logger().warning(warning)
        return _end(ending)

    return guarded


def is_called_off() -> bool:
    """Whether this flow run was cancelled, suspended or deleted. A server that cannot be asked says no."""
    shown = ask_server(lambda client: client.read_flow_runs(flow_run_filter=of_ids([flow_run.get_id()])))
    return shown is not None and all(run.state_type in _CALLED_OFF for run in shown)


def tell(notice: Notice, notify: str | None) -> list[str]:
    """Send a notice to KPD_NOTIFY and to `notify`, which may also name blocks. Return what went wrong."""
    urls, warnings = [], []
    for address in addresses([notify or ""]):
        if not is_block(address):
            urls.append(address)
            continue
        try:
            urls += _use_block(address, notice)
        except Exception:
            warnings.append("The notice could not be sent through one of its blocks.")
            logging.getLogger("kpd").warning("Warning: %s", warnings[-1])
    return warnings + send(notice, urls)


def _use_block(name: str, notice: Notice) -> list[str]:
    """Send the notice through a notification block, or return the URLs that a secret holds."""
    import prefect.blocks.notifications  # noqa: F401  # so that their types are known

    block: Any = Block.load(name)
    if isinstance(block, Secret):
        return split_addresses(str(block.get()))
    if not isinstance(block, NotificationBlock):
        raise TypeError(type(block))
    with block.raise_on_failure():
        block.notify(notice.body, f"kpd: {notice.title}")  # type: ignore[unused-coroutine]
    return []


def _end(ending: Ending) -> State[Any]:
    notice = ending.notice
    message = f"{notice.text} {ending.advice}".strip()
    get_run_logger().log(_LOG_LEVELS[notice.level], message)
    called_off = is_called_off()
    if called_off and ending.published:
        # Prefect would show it as cancelled, and its offers are out.
        ask_server(lambda client: client.set_flow_run_state(str(flow_run.get_id()), Running(), force=True))
        message, called_off = f"{message} It was too late to cancel it.", False

    def show(_: object) -> None:
        _show_checks(ending.checks)
        _show_quality(ending.quality)
        _show_summary(message, notice.counts, ending.footer)

    ask_server(show)
    return (Cancelled if called_off else Failed if notice.level == "failure" else Completed)(message=message)


def finding_counts(findings: Iterable[Mapping[str, Any]]) -> Counter[str]:
    return Counter(sorted(f"{finding['severity']}: {finding['code']}" for finding in findings))


def _show_summary(message: str, counts: Mapping[str, int], footer: str) -> None:
    rows = [f"| {name.replace('_', ' ')} | {number:,} |" for name, number in counts.items()]
    table = ["\n".join(["| Count | |", "|---|--:|", *rows])] if rows else []
    text = "\n\n".join(filter(None, (message, footer, *table)))
    create_markdown_artifact(text, key=flow_run.get_flow_name(), description=message)


def _show_checks(checks: Sequence[Check]) -> None:
    rows = [{"check": each.name, "verdict": each.verdict, "statement": each.statement} for each in checks]
    _show_table(rows, "checks", "The checks of the allocation.")


def _show_quality(outcomes: Sequence[Outcome]) -> None:
    rows = [
        {
            "result": "passed" if each.success else f"failed ({each.rule.severity})",
            "table": each.rule.table,
            "expected": each.rule.description,
            # The registry's own expectations may observe one person's value.
            "observed": "" if each.rule.is_own else describe_observed(each),
        }
        for each in sorted(outcomes, key=lambda each: each.success)
    ]
    _show_table(rows, "quality", "What Great Expectations found in the pool.")


def _show_table(rows: list[dict[str, Any]], name: str, description: str) -> None:
    if rows:
        create_table_artifact(rows, key=f"{flow_run.get_flow_name()}-{name}", description=description)
