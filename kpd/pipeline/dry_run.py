"""Make every check of submissions that a run would, in memory. Nothing is written and no lock is taken."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from kpd.compatibility import load_pool
from kpd.core.database import fetch, scratch
from kpd.core.findings import Report
from kpd.instances import is_instance
from kpd.intake import InputFile, Submitted
from kpd.intake.files import find_files
from kpd.intake.ingest import ingest_paths
from kpd.ledger.history import read_ledger
from kpd.pipeline.assessment import Assessment, History, assess, assess_arcs
from kpd.pipeline.freezing import last_official
from kpd.pipeline.work import Blocked
from kpd.policy import Policy, RunSettings
from kpd.pool import InstanceTables, Past
from kpd.pool.baselines import read_baselines
from kpd.pool.instance_pool import read_instance_tables
from kpd.registry.donor_keys import donor_keys
from kpd.registry.log import read_log
from kpd.registry.provenance import now
from kpd.registry.quality_results import OWN_SUITE_FILE
from kpd.registry.storage import sha256


def dry_run(paths: Sequence[Path], policy: Policy, as_of: date, registry: Path | None) -> Assessment:
    """Assess the files as a run in that registry would. Without one, the pool has no history."""
    found = find_files(paths)
    read = _read(found, policy)
    settings = RunSettings(policy, as_of, from_instance=isinstance(read, InstanceTables))
    assessment = assess(read, settings, _history(registry, as_of, found), now().date())
    if assessment.problem:
        return assessment
    with scratch() as db:
        load_pool(db, assessment.pool.tables)
        try:
            assess_arcs(db, settings)
        except Blocked as error:
            return replace(assessment, problem=str(error))
        findings = Report.from_table(fetch(db, "from findings")).table()
    return replace(assessment, pool=replace(assessment.pool, findings=findings))


def _read(found: Mapping[InputFile, Path], policy: Policy) -> Submitted | InstanceTables:
    for file, path in found.items():
        if is_instance(path):
            return read_instance_tables(path.parents[file.name.count("/")], list(found), [file])
    return ingest_paths(found, policy)


def _history(registry: Path | None, as_of: date, found: Mapping[InputFile, Path]) -> History:
    if registry is None:
        return History(Past())
    log = read_log(registry, wait=True)
    past = Past(read_ledger(log, as_of, date.today()), read_baselines(log), donor_keys=donor_keys(log))
    hashes = {
        file.name: sha256(path) for file, path in found.items() if past.baselines.replaced and path.is_file()
    }
    return History(past, last_official(registry), registry / OWN_SUITE_FILE, log, hashes)
