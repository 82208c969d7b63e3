"""Make the pool and judge it. A run and the check of an inbox both do it here, so they cannot disagree."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from kpd.compatibility import derive_arcs, measure
from kpd.database import Database, fetch, run_sql, store
from kpd.errors import KpdError
from kpd.findings import Location, Report, findings_table
from kpd.intake import Pool, Submitted
from kpd.ledger.codes import LedgerCode
from kpd.ledger.state import Ledger
from kpd.pipeline.work import Blocked
from kpd.policy import Rules
from kpd.pool import InstanceTables, make_pool
from kpd.pool.quality import judge_date, judge_names, judge_pool
from kpd.pool.rules import judge_rules
from kpd.registry.log import Log, describe_torn
from kpd.registry.manifest import Previous
from kpd.schemas.quality import Outcome


@dataclass(frozen=True)
class History:
    """What the registry brings to a pool."""

    ledger: Ledger
    previous: Previous | None = None
    suite: Path | None = None
    log: Log | None = None
    """Without it neither the run's date nor the log itself is judged."""


@dataclass(frozen=True)
class Assessment:
    pool: Pool
    outcomes: list[Outcome]
    problem: str | None
    """Why the pool cannot be matched, in words that name no person."""


def assess(read: Submitted | InstanceTables, rules: Rules, history: History, today: date) -> Assessment:
    pool = make_pool(read, history.ledger, rules)
    findings = Report.from_table(pool.findings)
    # With a file unread, the pool's statistics would only add noise.
    if fatal := sorted({finding.code for finding in findings if finding.blocks}):
        return Assessment(pool, [], f"A file cannot be used ({', '.join(fatal)}).")
    judged, outcomes = judge_pool(pool.tables, rules.policy, history.previous, history.suite)
    judged += judge_names(pool.rows, history.ledger, rules.policy, history.previous)
    if log := history.log:
        judged += judge_date(rules.as_of, log.current.as_of if log.current else None, today)
        if log.torn_lines:
            judged.warn(Location(), LedgerCode.torn_log, describe_torn(log))
    complaints = dict.fromkeys(finding.message for finding in judged if finding.is_error)
    pool = replace(pool, findings=findings_table(judged + findings))
    return Assessment(pool, outcomes, " ".join(complaints) or None)


def assess_arcs(db: Database, rules: Rules) -> int:
    """Derive the arcs of the database's pool, add to its findings, and return the scale of the points."""
    try:
        scale = measure(db, rules).scale
    except KpdError as error:
        raise Blocked(str(error)) from None
    derive_arcs(db, rules)
    if doubts := judge_rules(db, rules):
        store(db, "findings", findings_table(Report.from_table(fetch(db, "from findings")) + doubts))
    run_sql(db, "compatibility/findings")
    return scale
