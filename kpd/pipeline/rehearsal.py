"""Make every check of submissions that a run would, in memory. Nothing is written and no lock is taken."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from kpd.compatibility import load_pool
from kpd.database import connect, fetch
from kpd.findings import Report
from kpd.instances import is_instance
from kpd.intake import Submitted
from kpd.intake.columns.ingest import ingest_paths
from kpd.intake.files import find_files
from kpd.ledger.history import read_ledger
from kpd.ledger.state import Ledger
from kpd.pipeline.assessment import Assessment, History, assess, assess_arcs
from kpd.pipeline.snapshot import last_official
from kpd.pipeline.work import Blocked
from kpd.policy import Policy, Rules
from kpd.pool import InstanceTables
from kpd.pool.listed import read_listed
from kpd.registry.log import read_log
from kpd.registry.provenance import now
from kpd.registry.quality import OWN_SUITE_FILE


def rehearse(paths: Sequence[Path], policy: Policy, as_of: date, registry: Path | None) -> Assessment:
    """Assess the files as a run in that registry would. Without one, the pool has no history."""
    read = _read(paths, policy)
    rules = Rules(policy, as_of, listed=isinstance(read, InstanceTables))
    assessment = assess(read, rules, _history(registry, as_of), now().date())
    if assessment.problem:
        return assessment
    with connect() as db:
        load_pool(db, assessment.pool.tables)
        try:
            assess_arcs(db, rules)
        except Blocked as error:
            return replace(assessment, problem=str(error))
        findings = Report.from_table(fetch(db, "from findings")).table()
    return replace(assessment, pool=replace(assessment.pool, findings=findings))


def _read(paths: Sequence[Path], policy: Policy) -> Submitted | InstanceTables:
    found = find_files(paths)
    for file, path in found.items():
        if is_instance(path):
            return read_listed(path.parents[file.name.count("/")], list(found), [file])
    return ingest_paths(found, policy)


def _history(registry: Path | None, as_of: date) -> History:
    if registry is None:
        return History(Ledger())
    log = read_log(registry, wait=True)
    return History(
        read_ledger(log, as_of, date.today()), last_official(registry), registry / OWN_SUITE_FILE, log
    )
