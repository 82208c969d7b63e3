"""The steps that the run and the verifier both take, so that both arrive at the same pool."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path

import pyarrow as pa

from kpd import hla, intake
from kpd.core.findings import Location, Report
from kpd.core.messages import Id, compose, several
from kpd.core.people import Person
from kpd.core.text import some
from kpd.intake.values.cells import BadValue, read_donor_group
from kpd.ledger.listings import columns
from kpd.ledger.state import Ledger, frozen_ledger
from kpd.policy import Policy, RunSettings
from kpd.policy.objectives import favors_owed
from kpd.pool.baselines import Baselines, everyone, frozen_baselines
from kpd.pool.changes import Uncorrected, hold_changes
from kpd.pool.derived_columns import add_facts
from kpd.pool.eligibility import screen
from kpd.pool.instance_pool import InstanceTables, instance_files, instance_pool, read_instance_tables
from kpd.pool.loosening import GUARDED, Stated, subtype
from kpd.pool.recheck import recheck_offers
from kpd.registry.donor_keys import frozen_donor_keys
from kpd.registry.manifest import Input
from kpd.registry.tables import read_table, tables_in

__all__ = ["InstanceTables", "Past", "frozen_past", "make_pool", "read_inputs", "stored_mappings"]


@dataclass(frozen=True)
class Past:
    """What a pool is held against."""

    ledger: Ledger = field(default_factory=Ledger)
    baselines: Baselines = field(default_factory=Baselines)
    uncorrected: Uncorrected = dict
    donor_keys: tuple[str, ...] = ()
    """The secrets behind the donors' codes in pre-screen sheets."""


def frozen_past(
    inputs: Path, submitted: Sequence[Input], settings: RunSettings, mappings: pa.Table | None
) -> Past:
    """Read what a run froze among its inputs."""
    uncorrected = cache(partial(_uncorrected, inputs, submitted, settings, mappings))
    return Past(frozen_ledger(inputs), frozen_baselines(inputs), uncorrected, frozen_donor_keys(inputs))


def stored_mappings(folder: Path) -> pa.Table | None:
    """Return how a run read its tables, if it kept that."""
    return read_table(folder, "mappings") if "mappings" in tables_in(folder) else None


def read_inputs(
    inputs: Path, submitted: Iterable[Input], policy: Policy, mappings: pa.Table | None = None
) -> intake.Submitted | InstanceTables:
    files = [intake.InputFile(**file.model_dump()) for file in submitted]
    if instances := instance_files(inputs, files):
        return read_instance_tables(inputs, files, instances)
    return intake.ingest(inputs, files, policy, mappings)


def make_pool(read: intake.Submitted | InstanceTables, past: Past, settings: RunSettings) -> intake.Pool:
    """Validate what was read, and apply the registry's history to it."""
    if isinstance(read, InstanceTables):
        pool = instance_pool(read)
    else:
        pool = _note_dropped(intake.validate(read, settings.policy, settings.as_of))
    pool = _note_no_priority(screen(pool, past.ledger, settings.as_of), settings.policy)
    pool = add_facts(pool, past.ledger, past.donor_keys, settings)
    pool = hold_changes(pool, past.baselines, past.uncorrected, past.ledger, settings.policy)
    return recheck_offers(pool, past.ledger, settings)


def _uncorrected(
    inputs: Path, submitted: Sequence[Input], settings: RunSettings, mappings: pa.Table | None
) -> dict[str, list[Stated]]:
    """Read the inputs as they were before each correction. Of a faulty row, whatever can be read counts."""
    found = defaultdict(list)
    for layer in sorted({file.layer for file in submitted})[:-1]:
        read = read_inputs(
            inputs, [file for file in submitted if file.layer <= layer], settings.policy, mappings
        )
        if isinstance(read, InstanceTables):
            continue
        pool, stated = intake.validate(read, settings.policy, settings.as_of), dict[str, Stated]()
        for role, (abo, codes) in GUARDED.items():
            parse = hla.parse_typing if role == "donor" else hla.parse_antibodies
            valid = {
                Person(role, row["center"], row[f"{role}_id"]).key: Stated(
                    subtype(row[abo], row.get("non_a1", False)), tuple(row[codes])
                )
                for row in everyone(pool.tables, role).to_pylist()
            }
            for center, name, group, text, fate in columns(
                read.pairs, "center", f"{role}_id", abo, codes, "fate"
            ):
                if (
                    center
                    and name
                    and fate != "replaced"
                    and (key := Person(role, center, name).key) not in valid
                ):
                    stated.setdefault(key, Stated(_as_group(group), parse(text or "", pool.names).codes))
            stated |= valid
        for key, each in stated.items():
            found[key].append(each)
    return found


def _as_group(text: str | None) -> str | None:
    """A cell that is no blood group differs from every one."""
    try:
        return text and read_donor_group(text)
    except BadValue:
        return text


def _note_no_priority(pool: intake.Pool, policy: Policy) -> intake.Pool:
    owed = pool.recipients.filter(pool.recipients["owed_kidney"])
    if not len(owed) or favors_owed(policy):
        return pool
    report = Report.from_table(pool.findings)
    for file, sheet, row, center, name in columns(owed, "file", "sheet", "row", "center", "recipient_id"):
        message = compose("no_priority", id=Id(center, name))
        report.warn(Location(file, sheet, row, center), message, column="recipient_id", value=name)
    return replace(pool, findings=report.table())


def _note_dropped(pool: intake.Pool) -> intake.Pool:
    """A correction replaces a whole center, which whoever sends only the mended row does not expect."""
    replaced, kept = defaultdict(set), set()
    for center, name, fate in columns(pool.rows, "center", "recipient_id", "fate"):
        if center and name:
            person = Person("recipient", center, name)
            if fate == "replaced":
                replaced[center].add(person)
            else:
                kept.add(person.key)
    report = Report.from_table(pool.findings)
    for center, people in replaced.items():
        if gone := sorted(person.id for person in people if person.key not in kept):
            message = compose(
                "dropped_by_correction", ids=several(Id(center, name, quoted=False) for name in gone)
            )
            report.warn(Location(center=center), message, value=some(gone))
    return replace(pool, findings=report.table())
