"""Make the pool and judge it. A run and the check of an inbox both do it here, so they cannot disagree."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from kpd.compatibility import derive_arcs, measure
from kpd.core.database import Database, fetch, query_text, store
from kpd.core.findings import Location, Report, findings_table
from kpd.core.messages import Plain, Prose, compose, several, word
from kpd.errors import KpdError
from kpd.intake import Pool, Submitted, mapping_changes
from kpd.ledger.listings import columns
from kpd.pipeline.work import Blocked
from kpd.policy import RunSettings
from kpd.pool import InstanceTables, Past, make_pool
from kpd.pool.quality import judge_date, judge_names, judge_pool
from kpd.pool.rule_warnings import judge_rules
from kpd.registry.log import Log, describe_torn
from kpd.registry.manifest import Previous
from kpd.schemas.findings import Mappings
from kpd.schemas.quality import Outcome
from kpd.schemas.tables import to_table


@dataclass(frozen=True)
class History:
    """What the registry brings to a pool."""

    past: Past
    previous: Previous | None = None
    suite: Path | None = None
    log: Log | None = None
    """Without it neither the run's date nor the log itself is judged."""
    hashes: Mapping[str, str] = field(default_factory=dict)
    """The SHA-256 of each submitted file that is no correction."""


@dataclass(frozen=True)
class Assessment:
    pool: Pool
    outcomes: list[Outcome]
    problem: str | None
    """Why the pool cannot be matched, in words that name no person."""
    past: Past


def assess(
    read: Submitted | InstanceTables, settings: RunSettings, history: History, today: date
) -> Assessment:
    pool = make_pool(read, history.past, settings)
    findings = Report(Report.from_table(pool.findings) + _judge_baselines(pool, history))
    pool = replace(pool, findings=findings.table())
    # With a file unread, the pool's statistics would only add noise.
    if fatal := sorted({finding.code for finding in findings if finding.blocks}):
        return Assessment(pool, [], f"A file cannot be used ({', '.join(fatal)}).", history.past)
    judged, outcomes = judge_pool(pool.tables, settings.policy, history.previous, history.suite)
    judged += judge_names(pool.rows, history.past.ledger, settings.policy, history.previous)
    if log := history.log:
        judged += judge_date(settings.as_of, log.current.as_of if log.current else None, today)
        if log.torn_lines:
            judged.warn(Location(), compose("torn_log", note=Prose(describe_torn(log))))
    complaints = dict.fromkeys(finding.said for finding in judged if finding.is_error)
    pool = replace(pool, findings=findings_table(judged + findings))
    return Assessment(pool, outcomes, " ".join(map(word, complaints)) or None, history.past)


def _judge_baselines(pool: Pool, history: History) -> Report:
    """Warn of a missing run, of tables read in a new way, and of a file that lacks its correction."""
    report, replaced = Report(), history.past.baselines.replaced
    if missed := history.past.baselines.missed:
        report.warn(Location(), compose("baseline_missing", runs=several(map(Plain, missed))))
    mappings = pool.tables["mappings"]
    report += mapping_changes(to_table(Mappings, history.past.baselines.mappings), mappings)
    gone = {file for file, is_replaced in columns(mappings, "file", "replaced") if is_replaced}
    for file, digest in history.hashes.items():
        if digest in replaced and file not in gone:
            message = compose("corrected_file", file=Plain(file), run=Plain(replaced[digest]))
            report.warn(Location(file), message, value=replaced[digest])
    return report


def assess_arcs(db: Database, settings: RunSettings) -> int:
    """Derive the arcs of the database's pool, add to its findings, and return the scale of the points."""
    try:
        scale = measure(db, settings).scale
    except KpdError as error:
        raise Blocked(str(error)) from None
    derive_arcs(db, settings)
    if doubts := judge_rules(db, settings) + _judge_own_pairs(db):
        store(db, "findings", findings_table(Report.from_table(fetch(db, "from findings")) + doubts))
    return scale


def _judge_own_pairs(db: Database) -> Report:
    report = Report()
    for *place, value, is_compatible in db.sql(query_text("compatibility/findings")).fetchall():
        message = compose("looks_compatible" if is_compatible else "looks_incompatible")
        report.warn(Location(*place), message, column="compatible_pair", value=value)
    return report
