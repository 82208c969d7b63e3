"""The two steps that the run and the verifier both take, so that both arrive at the same pool."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from kpd import intake
from kpd.findings import Location, Report
from kpd.ledger.codes import LedgerCode
from kpd.ledger.listings import columns
from kpd.ledger.state import Ledger
from kpd.people import Person
from kpd.policy import Policy, Rules
from kpd.policy.objectives import favors_owed
from kpd.pool.codes import PoolCode
from kpd.pool.eligibility import screen
from kpd.pool.facts import add_facts
from kpd.pool.listed import InstanceTables, instance_files, listed_pool, read_listed
from kpd.pool.recheck import recheck_offers
from kpd.registry.manifest import Input
from kpd.wording import quote, some

__all__ = ["InstanceTables", "make_pool", "read_inputs"]


def read_inputs(inputs: Path, listed: Iterable[Input], policy: Policy) -> intake.Submitted | InstanceTables:
    files = [intake.InputFile(**file.model_dump()) for file in listed]
    if instances := instance_files(inputs, files):
        return read_listed(inputs, files, instances)
    return intake.ingest(inputs, files, policy)


def make_pool(read: intake.Submitted | InstanceTables, ledger: Ledger, rules: Rules) -> intake.Pool:
    """Validate what was read, and apply the registry's history to it."""
    if isinstance(read, InstanceTables):
        pool = listed_pool(read)
    else:
        pool = _note_dropped(intake.validate(read, rules.policy, rules.as_of))
    pool = _note_no_priority(screen(pool, ledger, rules.as_of), rules.policy)
    return recheck_offers(add_facts(pool, ledger, rules), ledger, rules)


def _note_no_priority(pool: intake.Pool, policy: Policy) -> intake.Pool:
    owed = pool.recipients.filter(pool.recipients["owed_kidney"])
    if not len(owed) or favors_owed(policy):
        return pool
    report = Report.from_table(pool.findings)
    for *place, name in columns(owed, "file", "sheet", "row", "center", "recipient_id"):
        message = (
            f"The recipient {quote(name)} is owed a kidney, and this policy gives them no priority for that. "
            "It would with a rule on recipient.owed_kidney, or with exceptional among its objectives."
        )
        report.warn(Location(*place), LedgerCode.no_priority, message, column="recipient_id", value=name)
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
        if gone := some(sorted(person.id for person in people if person.key not in kept)):
            message = f"A correction replaces all rows, and no longer lists {gone}."
            report.warn(Location(center=center), PoolCode.dropped_by_correction, message, value=gone)
    return replace(pool, findings=report.table())
