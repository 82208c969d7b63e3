"""How a flow run ends: with an artifact of counts, and a state whose message names no person."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec

from prefect import State
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run
from prefect.states import Completed, Failed

from kpd.errors import pass_on_interruption
from kpd.pipeline.runner import cause_of

Parameters = ParamSpec("Parameters")


class Refused(Exception):
    """The flow cannot do its work. Prefect stores the message, so it names no person or submitted file."""


def end(succeeded: bool, message: str, counts: Mapping[str, int]) -> State[Any]:
    rows = [f"| {name.replace('_', ' ')} | {number:,} |" for name, number in counts.items()]
    table = ["", "| Count | |", "|---|--:|", *rows] if rows else []
    create_markdown_artifact("\n".join([message, *table]), key=flow_run.get_flow_name(), description=message)
    return (Completed if succeeded else Failed)(message=message)


def redact_errors(body: Callable[Parameters, State[Any]]) -> Callable[Parameters, State[Any]]:
    """Keep exceptions from Prefect, which would store their messages, and those may quote a patient's row."""

    @wraps(body)
    def guarded(*args: Parameters.args, **kwargs: Parameters.kwargs) -> State[Any]:
        try:
            return body(*args, **kwargs)
        except Refused as refusal:
            problem = str(refusal)
        except Exception as error:
            pass_on_interruption(error)
            problem = f"The flow failed: {cause_of(error)}."
        # Out here, so that a fault in `end` does not carry the first one along as its context.
        return end(False, problem, {})

    return guarded
