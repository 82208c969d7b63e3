"""The flows that run unattended, under `kpd serve` or a worker. Prefect is told paths and counts.

Each sends its notices to KPD_NOTIFY, and to the blocks or Apprise URLs in its parameter `notify`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from uuid import UUID
from zoneinfo import ZoneInfo

from prefect import flow
from prefect.runtime import flow_run

from kpd.core.text import count
from kpd.errors import KpdError, UsageError
from kpd.flows.endings import Ending, Refused, as_state, finding_counts
from kpd.flows.match_run import run_as_tasks
from kpd.flows.reconciliation import runs_by_flow_run
from kpd.pipeline.dry_run import dry_run
from kpd.pipeline.lifecycle import taking_turn
from kpd.pipeline.notices import Level, Notice, pool_warnings, verification_notice
from kpd.pipeline.request import Options, run_request
from kpd.pipeline.result import ruled_out
from kpd.pipeline.work import create_work
from kpd.registry.log import read_log
from kpd.registry.runs import require_registry
from kpd.registry.signing import configured_signing_key, read_public_key
from kpd.verification.registry import verify_registry


@flow(name="kpd-match-inbox", persist_result=False)
@as_state
def match_inbox(inbox: str, registry: str, timezone: str = "UTC", notify: str | None = None) -> Ending:
    """Match the submissions in the inbox, under its policy.toml."""
    root = _absolute("registry", registry)
    damaged = "The registry's work/ holds an interrupted run that is damaged; `kpd run` says more."
    if (earlier := runs_by_flow_run(root).get(UUID(flow_run.get_id()))) and earlier["status"] == "published":
        # It may have been cut off between its entry in the log and its move into runs/.
        with _refusing(damaged), taking_turn(root, configured_signing_key()):
            notice = Notice("success", f"Run {earlier['run_id']} is published.")
        advice = "This flow run published it before, so nothing was matched again."
        return Ending(notice, advice, should_notify=False, published=True)
    with _refusing(f"The inbox's policy cannot be used; `kpd validate {inbox}` says why."):
        reason = f"Prefect flow run {flow_run.get_id()}"
        request = run_request([_inbox(inbox)], Options(as_of=_today(timezone), reason=reason))
    with _refusing(damaged), taking_turn(root, request.signing_key):
        return run_as_tasks(create_work(root, request))


@flow(name="kpd-validate-inbox", persist_result=False)
@as_state
def validate_inbox(
    inbox: str, timezone: str = "UTC", registry: str | None = None, notify: str | None = None
) -> Ending:
    """Make the match's checks of the inbox and change nothing, while there is time to correct it."""
    advice = f"`kpd validate {inbox}{f' --registry {registry}' if registry else ''}` says more."
    with _refusing(f"The inbox cannot be checked; {advice}"):
        request = run_request([_inbox(inbox)], Options(as_of=_today(timezone)))
        root = _absolute("registry", registry) if registry else None
        assessment = dry_run(request.paths, request.policy, request.as_of, root)
    pool, findings = assessment.pool, assessment.pool.findings.to_pylist()
    counts = {"rows": len(pool.rows), "recipients": len(pool.recipients), "donors": len(pool.donors)}
    incompatible = len(ruled_out(pool.tables["earlier_offers"].to_pylist()))
    details = pool_warnings(findings, incompatible)
    level: Level = "failure" if incompatible or assessment.problem else "warning" if details else "success"
    title = f"The inbox has no errors in {count(len(pool.rows), 'row')}."
    if errors := sum(finding["severity"] == "error" for finding in findings):
        level, title = "failure", f"The inbox has {count(errors, 'error')}."
    if assessment.problem:
        details.insert(0, f"A run would be blocked. {assessment.problem}")
    notice = Notice(level, title, details, counts | finding_counts(findings))
    should_notify = level != "success"
    return Ending(
        notice, advice if should_notify else "", quality=assessment.outcomes, should_notify=should_notify
    )


@flow(name="kpd-verify-runs", persist_result=False)
@as_state
def verify_runs(registry: str, public_key: str | None = None, notify: str | None = None) -> Ending:
    """Verify the audit log and every stored run, and that no logged run is missing."""
    with _refusing("The registry cannot be read."):
        root = _absolute("registry", registry)
        require_registry(root)
        key = _absolute("public_key", public_key) if public_key else None
        if key:
            read_public_key(key)
    result = verify_registry(root, key)
    notice, log = verification_notice(result), read_log(root)
    absent = log.runs.keys() - {run.run_id for run in result.runs}
    counts = {**notice.counts, "logged_but_absent": len(absent), "audit_log_faults": len(log.faults)}
    advice = f"The audit log cannot be trusted: {log.faults[0]}." if log.faults else ""
    return Ending(
        replace(notice, counts=counts), advice, checks=result.checks, should_notify=not result.verified
    )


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
