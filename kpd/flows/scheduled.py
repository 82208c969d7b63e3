"""The flows that run unattended, under `kpd serve` or a worker. Prefect is told paths and counts."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from prefect import State, flow
from prefect.runtime import flow_run

from kpd.errors import KpdError, UsageError
from kpd.flows.match_run import run_as_tasks
from kpd.flows.states import Refused, end, redact_errors
from kpd.intake import check_submissions
from kpd.pipeline.lifecycle import start_run
from kpd.pipeline.request import run_request
from kpd.policy import find_policy
from kpd.registry.log import read_log
from kpd.registry.runs import require_registry
from kpd.registry.signing import read_public_key
from kpd.verification.registry import verify_registry
from kpd.wording import count

MOST_NAMED = 10


@flow(name="kpd-match-inbox", persist_result=False)
@redact_errors
def match_inbox(inbox: str, registry: str, timezone: str = "UTC") -> State[Any]:
    """Match the submissions in the inbox, under its policy.toml."""
    with _refusing(f"The inbox's policy cannot be used; `kpd validate {inbox}` says why."):
        reason = f"Prefect flow run {flow_run.get_name()}"
        request = run_request([_inbox(inbox)], as_of=_today(timezone), reason=reason)
    with (
        _refusing("The registry's work/ holds an interrupted run that is damaged; `kpd run` says more."),
        start_run(_absolute("registry", registry), request) as work,
    ):
        return run_as_tasks(work)


@flow(name="kpd-validate-inbox", persist_result=False)
@redact_errors
def validate_inbox(inbox: str, timezone: str = "UTC") -> State[Any]:
    """Fail if the inbox has errors, while there is still time to have them corrected."""
    advice = f"`kpd validate {inbox}` says more."
    with _refusing(f"The inbox cannot be read; {advice}"):
        paths = [_inbox(inbox)]
        pool = check_submissions(paths, find_policy(paths), _today(timezone))
    findings = pool.findings.to_pylist()
    errors = [finding for finding in findings if finding["severity"] == "error"]
    counts = {"rows": len(pool.rows), "recipients": len(pool.recipients), "donors": len(pool.donors)}
    counts |= Counter(sorted(f"{finding['severity']}: {finding['code']}" for finding in findings))
    if not errors:
        return end(True, f"The inbox has no errors in {count(len(pool.rows), 'row')}.", counts)
    blocks = ", and would block a run" if any(error["row"] is None for error in errors) else ""
    return end(False, f"The inbox has {count(len(errors), 'error')}{blocks}; {advice}", counts)


@flow(name="kpd-verify-runs", persist_result=False)
@redact_errors
def verify_runs(registry: str, public_key: str | None = None) -> State[Any]:
    """Verify the audit log and every stored run."""
    with _refusing("The registry cannot be read."):
        root = _absolute("registry", registry)
        require_registry(root)
        key = _absolute("public_key", public_key) if public_key else None
        if key:
            read_public_key(key)
    result = verify_registry(root, key)
    # Only the checks' names, since their details may name a file or a person.
    faults = [
        f"{run.run_id} ({', '.join(check.name for check in run.checks if check.verdict == 'failed')})"
        for run in result.runs
        if not run.verified
    ]
    log = read_log(root)
    absent = log.runs.keys() - {run.run_id for run in result.runs}
    counts = {
        "verified": len(result.runs) - len(faults),
        "failed": len(faults),
        "logged_but_absent": len(absent),
        "audit_log_faults": len(log.faults),
    }
    if log.faults:
        return end(False, f"The audit log cannot be trusted: {log.faults[0]}.", counts)
    if faults:
        named = "; ".join(faults[:MOST_NAMED])
        return end(False, f"{count(len(faults), 'run')} failed `kpd verify`: {named}.", counts)
    if failed := [check for check in result.checks if check.verdict == "failed"]:
        return end(False, f"The registry failed `kpd verify --all`: {failed[0].detail}.", counts)
    elsewhere = f" The log names {len(absent):,} more, archived or erased." if absent else ""
    return end(True, f"{count(len(result.runs), 'run')} verified.{elsewhere}", counts)


@contextmanager
def _refusing(otherwise: str) -> Iterator[None]:
    """Wrong usage is about the operator's own paths. Any other error may quote what a center sent."""
    try:
        yield
    except KpdError as error:
        raise Refused(str(error) if isinstance(error, UsageError) else otherwise) from None


def _absolute(parameter: str, path: str) -> Path:
    # A worker starts each run in a temporary folder, and removes it afterwards with whatever is in it.
    if not Path(path).is_absolute():
        raise Refused(f"The parameter {parameter} must be an absolute path, and is {path!r}.")
    return Path(path)


def _inbox(path: str) -> Path:
    if not _absolute("inbox", path).is_dir():
        raise Refused(f"The inbox {path} is not a folder.")
    return Path(path)


def _today(timezone: str) -> date:
    try:
        return datetime.now(ZoneInfo(timezone)).date()
    except (KeyError, ValueError, OSError):
        raise Refused(f"{timezone!r} is not a time zone.") from None
