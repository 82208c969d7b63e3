"""The columns of a recipient that follow from the registry's history and from the pool as a whole."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache

import pyarrow as pa

from kpd.core.findings import Location, Report
from kpd.core.messages import OwnCell, compose
from kpd.core.people import Person, donor_code, is_donor_code
from kpd.intake import Pool
from kpd.intake.people.reactions import Reactions
from kpd.ledger.listings import columns
from kpd.ledger.state import Ledger
from kpd.policy import RunSettings
from kpd.policy.variables import blocking_verdicts

DonorKeys = list[dict[str, str]]


def add_facts(pool: Pool, ledger: Ledger, secrets: Sequence[str], settings: RunSettings) -> Pool:
    """Fill in `runs_entered`, `negative_crossmatches` and `match_probability`, and resolve donors' codes."""
    report = Report.from_table(pool.findings)
    recipients = pool.recipients
    people = [Person("recipient", *cells) for cells in columns(recipients, "center", "recipient_id")]
    find = _donor_finder(pool, ledger, secrets)
    tested: defaultdict[str, list[tuple[str, str]]] = defaultdict(list)
    for each in ledger.outcomes:
        if each.outcome == "negative_crossmatch" and each.recipient_center and each.recipient_id:
            recipient = ledger.key_of(Person("recipient", each.recipient_center, each.recipient_id))
            tested[recipient] += find(each.donor_center, each.donor_id)
    runs = [state.runs_entered - state.in_round if state else 0 for state in map(ledger.find, people)]
    stated = recipients["runs_entered"].to_pylist()
    filled: dict[str, list[object]] = {
        "runs_entered": [
            ours if theirs is None else theirs for ours, theirs in zip(runs, stated, strict=True)
        ],
        "negative_crossmatches": [
            _keys(tested.get(ledger.key_of(each), ())) if tested else [] for each in people
        ],
    }
    if not settings.from_instance:
        filled["match_probability"] = list(_match_probabilities(pool, settings))
    recipients = _with_columns(recipients, filled)
    return replace(
        pool,
        recipients=_resolved(recipients, find, report),
        excluded_recipients=_resolved(pool.excluded_recipients, find, Report()),
        findings=report.table(),
    )


def _donor_finder(
    pool: Pool, ledger: Ledger, secrets: Sequence[str]
) -> Callable[[str, str], list[tuple[str, str]]]:
    """Return a function from a donor's code, or any name that they have had, to their names in this run."""

    @cache
    def by_key() -> dict[str, list[tuple[str, str]]]:
        names: dict[str, list[tuple[str, str]]] = {key: [] for key in ledger.people}
        for table in (pool.donors, pool.excluded_donors):
            for name in columns(table, "center", "donor_id"):
                names.setdefault(ledger.key_of(Person("donor", *name)), []).append(name)
        return names | {old: names.get(new, []) for old, new in ledger.former_names.items()}

    @cache
    def by_code() -> dict[str, str]:
        return {donor_code(key, secret): key for key in by_key() for secret in (*secrets, None)}

    def find(center: str, name: str) -> list[tuple[str, str]]:
        key = by_code()[name.upper()] if is_donor_code(name) else Person("donor", center, name).key
        return by_key().get(key, [])

    return find


def _resolved(table: pa.Table, find: Callable[[str, str], list[tuple[str, str]]], report: Report) -> pa.Table:
    lists: dict[str, list[object]] = {}
    for column in ("accepted_donors", "refused_donors"):
        lists[column] = []
        for *place, named in columns(table, "file", "sheet", "row", "center", column):
            found: list[tuple[str, str]] = []
            for each in named or ():
                name = each["center"], each["donor_id"]
                try:
                    # The ledger bars a refused donor's other names itself.
                    looked_up = is_donor_code(name[1]) or column == "accepted_donors"
                    found += (looked_up and find(*name)) or [name]
                except KeyError:
                    message = compose("unknown_donor.code", code=OwnCell(name[1]))
                    report.warn(Location(*place), message, column=column, value=name[1])
            lists[column].append(None if named is None else _keys(found))
    return _with_columns(table, lists)


def _match_probabilities(pool: Pool, settings: RunSettings) -> Iterable[float | None]:
    reactions, verdicts = Reactions.in_pool(pool.donors, pool.conflicts), blocking_verdicts(settings.policy)
    groups: defaultdict[str, int] = defaultdict(int)
    families: defaultdict[tuple[str, str], int] = defaultdict(int)
    for place, (center, recipient, abo) in enumerate(
        columns(pool.donors, "center", "recipient_id", "donor_abo")
    ):
        groups[abo] |= 1 << place
        families[center, recipient] |= 1 << place
    suiting = {
        abo: sum(bits for given, bits in groups.items() if given == "O" or given in abo)
        for abo in ("O", "A", "B", "AB")
    }
    for center, name, abo, antigens in columns(
        pool.recipients, "center", "recipient_id", "recipient_abo", "unacceptable_antigens"
    ):
        own = families[center, name]
        others = reactions.size - own.bit_count()
        suit = suiting[abo] & ~(own | reactions.donors(antigens, verdicts))
        yield round(suit.bit_count() / others, 4) if others else None


def _keys(names: Iterable[tuple[str, str]]) -> DonorKeys:
    return [{"center": center, "donor_id": name} for center, name in sorted(set(names))]


def _with_columns(table: pa.Table, values: dict[str, list[object]]) -> pa.Table:
    for name, column in values.items():
        field = table.schema.field(name)
        table = table.set_column(table.schema.get_field_index(name), field, pa.array(column, field.type))
    return table
