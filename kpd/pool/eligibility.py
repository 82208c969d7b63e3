"""Who is in the pool, once the ledger has been held against the files."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import pyarrow as pa

from kpd import hla
from kpd.core.exclusions import Reason, deciding, excused, fate_of
from kpd.core.findings import Location, Report, Severity
from kpd.core.messages import Id, Message, Prose, compose, the_person
from kpd.core.people import ROLES, Person, Role
from kpd.intake import Pool, find_conflicts
from kpd.ledger.listings import QUESTIONED, Listing, columns, listings_in
from kpd.ledger.phrases import describe_status
from kpd.ledger.state import LEDGER_FILE, Ledger, PersonState
from kpd.pool.barred import barred_arcs
from kpd.pool.identity import doubts
from kpd.pool.reminders import remind
from kpd.schemas.findings import Fate, Rows
from kpd.schemas.pool import Donors, Recipients, blanks
from kpd.schemas.tables import to_table

_ADVICE = {
    "held": compose("advice.held"),
    "transplanted": compose("advice.relist"),
    "transplanted_elsewhere": compose("advice.relist"),
    "left": compose("advice.left"),
    "promised": compose("advice.promised"),
    "paused": compose("advice.paused"),
}
_BY_STATUS: dict[tuple[Role, Fate], Reason] = {
    ("recipient", "allocated"): "recipient_allocated",
    ("recipient", "inactive"): "recipient_out",
    ("donor", "allocated"): "donor_allocated",
    ("donor", "inactive"): "donor_out",
}
_UNTRUSTED = frozenset(("replaced", "repeated", "former_name", "questioned"))
"""The ledger learns nothing from a row that is out for one of these."""


@dataclass(eq=False, slots=True)
class _Row:
    file: str
    sheet: str | None
    row: int
    center: str | None
    recipient_id: str | None
    donor_id: str | None
    exclusions: dict[Reason, PersonState | None] = field(default_factory=dict)
    """Each reason, with the person whose status it is."""
    lists_owed: bool = False
    """It puts a recipient who needs no donor in the pool, whatever keeps its donor out."""

    @property
    def fate(self) -> Fate:
        return "pooled" if self.lists_owed else fate_of(self.exclusions)

    @property
    def kept_out_by(self) -> PersonState | None:
        reason = None if self.lists_owed else deciding(self.exclusions)
        return self.exclusions[reason] if reason else None

    def person(self, role: Role) -> Person | None:
        name = self.recipient_id if role == "recipient" else self.donor_id
        return Person(role, self.center, name) if self.center and name else None

    def stored(self) -> dict[str, Any]:
        cells = {name: getattr(self, name) for name in (*self.__slots__[:6], "fate")}
        if state := self.kept_out_by:
            offer = {"offer_run_id": state.offer_run_id, "offer_exchange_id": state.offer_exchange_id}
            return cells | offer | {"status": state.status, "status_of": state.role}
        return cells | {"status": QUESTIONED if deciding(self.exclusions) == "questioned" else None}


RowsOf = Mapping[Person, list[_Row]]


def screen(pool: Pool, ledger: Ledger, as_of: date) -> Pool:
    """Return the pool without those who are out, and with bridge donors and those owed a kidney."""
    rows, rows_of = _rows(pool.rows)
    listings, report = listings_in(pool.tables, as_of), Report()
    unknown = _exclude_doubtful(listings, rows_of, ledger, report) | _exclude_former_names(
        rows_of, ledger, report
    )
    states = {person: state for person in rows_of if person not in unknown and (state := ledger.find(person))}
    for person, state in states.items():
        for row in rows_of[person] if state.fate else ():
            row.exclusions[_BY_STATUS[person.role, state.fate or "inactive"]] = state
    owed = _admit_owed(pool, listings, states, rows_of, report)

    pooled = owed | {person for person, own in rows_of.items() if any(not row.exclusions for row in own)}
    _report_kept_out(rows_of, states, pooled, report)
    bridges = {state.key: person for person, state in states.items() if state.status == "bridge"}
    doubtful = {ledger.key_of(person) for person in unknown} - {state.key for state in states.values()}
    added = _bridge_donors(pool, ledger, listings, bridges, pooled, doubtful, report)
    remind(
        ledger,
        {ledger.key_of(person): person in pooled for person in sorted(rows_of, key=pooled.__contains__)},
        report,
    )

    recipients, excluded_recipients = _divide(pool, "recipient", pooled, unknown)
    donors, excluded_donors = _divide(
        pool, "donor", pooled, unknown | {Person("donor", each["center"], each["donor_id"]) for each in added}
    )
    recipients = _flag(recipients, "recipient", "owed_kidney", owed)
    donors = _flag(
        donors, "donor", "bridge", {each for each in bridges.values() if not listings[each].own_recipient_id}
    )
    donors = pa.concat_tables([donors, pa.Table.from_pylist(added, donors.schema)]) if added else donors
    rows += (
        _Row(LEDGER_FILE, None, number, each["center"], None, each["donor_id"])
        for number, each in enumerate(added, 1)
    )
    report += excused(Report.from_table(pool.findings), rows)
    changed = not (donors.equals(pool.donors) and recipients.equals(pool.recipients))
    return replace(
        pool,
        recipients=recipients,
        donors=donors,
        excluded_recipients=excluded_recipients,
        excluded_donors=excluded_donors,
        conflicts=find_conflicts(donors, recipients, pool.names) if changed else pool.conflicts,
        excluded_arcs=barred_arcs(donors, recipients, listings, ledger, report),
        rows=to_table(Rows, map(_Row.stored, rows)),
        findings=report.table(),
    )


def saved_row(row: dict[str, Any], role: Role, names: hla.Nomenclature) -> dict[str, Any]:
    """Bring a row of an earlier run to today's columns and today's HLA rules."""
    filled = (
        blanks(Donors if role == "donor" else Recipients)
        | row
        | {"listed_on": None, "serum_date": None, f"{role}_birth_date": None}
    )
    if role == "donor":
        antigens = hla.crossmatch_antigens(tuple(row["donor_hla"]), names)
        filled["crossmatch_antigens"] = sorted({*antigens, *(row.get("baseline_antigens") or ())})
    return filled


def _rows(table: pa.Table) -> tuple[list[_Row], RowsOf]:
    """Each row starts with the reason, if any, that the files alone gave."""
    rows, rows_of = [], defaultdict(list)
    for *cells, fate in columns(table, *_Row.__slots__[:6], "fate"):
        rows.append(row := _Row(*cells))
        row.exclusions.update({} if fate == "pooled" else {fate: None})
        for role in () if fate in _UNTRUSTED else ROLES:
            if person := row.person(role):
                rows_of[person].append(row)
    return rows, dict(rows_of)


def _exclude(person: Person, reason: Reason, rows: Iterable[_Row]) -> set[Person]:
    """Return everybody whom that leaves unknown."""
    unknown = {person}
    for row in rows:
        row.exclusions[reason] = None
        unknown.update(filter(None, [row.person("donor")]))
    return unknown


def _exclude_doubtful(
    listings: Mapping[Person, Listing], rows_of: RowsOf, ledger: Ledger, report: Report
) -> set[Person]:
    unknown: set[Person] = set()
    for person, message, quarantines in doubts(listings, ledger):
        for row in rows_of[person]:
            report.add("error" if quarantines else "warning", row, message, f"{person.role}_id", person.id)
        unknown |= _exclude(person, "questioned", rows_of[person]) if quarantines else set()
    return unknown


def _exclude_former_names(rows_of: RowsOf, ledger: Ledger, report: Report) -> set[Person]:
    unknown: set[Person] = set()
    used: dict[str, Person] = {}
    for person in (
        sorted(rows_of, key=lambda each: each.key in ledger.former_names) if ledger.former_names else ()
    ):
        if used.setdefault(ledger.key_of(person), person).key != person.key:
            unknown |= _exclude(person, "former_name", rows_of[person])
            for row in rows_of[person]:
                _warn(report, row, person, compose("former_name", person=the_person(person)))
    return unknown


def _admit_owed(
    pool: Pool,
    listings: Mapping[Person, Listing],
    states: Mapping[Person, PersonState],
    rows_of: RowsOf,
    report: Report,
) -> set[Person]:
    """Return those who are owed a kidney and can be matched, which they can without any donor."""
    stated = {
        person
        for table in (pool.recipients, pool.excluded_recipients)
        for person in _people(table.filter(table["owed_kidney"]), "recipient")
    }
    owed = set()
    for person in stated | {person for person, state in states.items() if state.status == "owed"}:
        state, rows = (
            states.get(person),
            [row for row in rows_of[person] if _UNTRUSTED.isdisjoint(row.exclusions)],
        )
        if not rows or listings[person].listed_as not in ("pooled", "excluded") or (state and state.fate):
            continue
        owed.add(person)
        if state and person not in stated:
            others = None if all(row.exclusions for row in rows) else compose("advice.other_donors")
            status = Prose(describe_status(state))
            message = compose("owed_kidney.in_pool", person=the_person(person), status=status, advice=others)
            _warn(report, rows[0], person, message)
            for row in rows:
                row.exclusions["not_asked"] = state
        rows[0].lists_owed = all(row.exclusions for row in rows)
    return owed


def _report_kept_out(
    rows_of: RowsOf, states: Mapping[Person, PersonState], pooled: Collection[Person], report: Report
) -> None:
    for person, rows in rows_of.items():
        state, out = states.get(person), [row for row in rows if row.kept_out_by]
        if state and state.fate:
            message = compose(
                "already_allocated" if state.fate == "allocated" else "taken_out",
                person=the_person(person),
                status=Prose(describe_status(state)),
                advice=_ADVICE.get(state.status),
            )
            for row in (row for row in out if row.kept_out_by is state):
                _warn(report, row, person, message, "info")
                if person != state.person and person.key == state.key:
                    alike = compose(
                        "similar_ids.earlier_run", person=the_person(person), id=Id(state.center, state.id)
                    )
                    _warn(report, row, person, alike)
        elif out and person.role == "recipient" and person not in pooled:
            donor = Id(person.center, out[0].donor_id or "")
            _warn(report, out[0], person, compose("no_donor_left", person=the_person(person), donor=donor))


def _warn(
    report: Report, row: _Row, person: Person, message: Message, severity: Severity = "warning"
) -> None:
    report.add(severity, row, message, f"{person.role}_id", person.id)


def _bridge_donors(
    pool: Pool,
    ledger: Ledger,
    listings: Mapping[Person, Listing],
    listed: Mapping[str, Person],
    pooled: Collection[Person],
    doubtful: Collection[str],
    report: Report,
) -> list[dict[str, Any]]:
    """Return a row of `donors` for each bridge donor who can give and is not in the pool already."""
    added: list[dict[str, Any]] = []
    for state in ledger.with_status("bridge"):
        if (person := listed.get(state.key)) in pooled:
            continue
        listed_as = listings[person].listed_as if person else None if state.confirmed else state.listed_as
        pooled_before = len(added)
        row = _row_of(pool, person) if person else ledger.saved_rows.get(state.key)
        _, center, name = person or state.person
        donor = Id(center, name)
        if listed_as == "inactive":
            message = compose("bridge_donor.inactive", id=donor)
        elif listed_as == "quarantined" or state.key in doubtful:
            message = compose("bridge_donor.quarantined", id=donor)
        elif row is None or pool.listed_arcs is not None:
            message = compose("bridge_donor.needs_arcs" if row else "bridge_donor.not_listed", id=donor)
        else:
            message = compose("bridge_donor.in_pool" if person else "bridge_donor.earlier_data", id=donor)
            place = {} if person else {"file": LEDGER_FILE, "sheet": None, "row": len(added) + 1}
            added.append(saved_row(row, "donor", pool.names) | place | {"recipient_id": None, "bridge": True})
        report.add(
            "info" if len(added) > pooled_before else "warning", Location(center=center), message, value=name
        )
    return added


def _row_of(pool: Pool, donor: Person) -> dict[str, Any] | None:
    tables = (pool.donors, pool.excluded_donors)
    found = (_select(table, (each == donor for each in _people(table, "donor"))) for table in tables)
    return next((row for table in found for row in table.to_pylist()), None)


def _divide(
    pool: Pool, role: Role, stay: Collection[Person], gone: Collection[Person]
) -> tuple[pa.Table, pa.Table]:
    """Share the people out again between the pool and the excluded."""
    pooled, excluded = pool.tables[f"{role}s"], pool.tables[f"excluded_{role}s"]
    active = pooled.append_column(excluded.schema.field("active"), pa.repeat(True, len(pooled)))
    everyone = pa.concat_tables([active.select(excluded.column_names), excluded])
    if len(excluded):
        everyone = everyone.sort_by([("center", "ascending"), (f"{role}_id", "ascending")])
    people = _people(everyone, role)
    return (
        _select(everyone, (person in stay for person in people)).select(pooled.column_names),
        _select(everyone, (person not in stay and person not in gone for person in people)),
    )


def _flag(table: pa.Table, role: Role, column: str, people: Collection[Person]) -> pa.Table:
    flags = pa.array([person in people for person in _people(table, role)], pa.bool_())
    return table.set_column(table.schema.get_field_index(column), table.schema.field(column), flags)


def _people(table: pa.Table, role: Role) -> list[Person]:
    return [Person(role, center, name) for center, name in columns(table, "center", f"{role}_id")]


def _select(table: pa.Table, wanted: Iterable[bool]) -> pa.Table:
    return table.filter(pa.array(list(wanted), pa.bool_()))
