"""Apply the frozen ledger to the pool that the files describe: who stays out, and who comes in."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from kpd import hla
from kpd.findings import Location, Report, source
from kpd.intake import Pool, find_conflicts
from kpd.intake.codes import Code
from kpd.ledger.codes import LedgerCode
from kpd.ledger.identity import doubts
from kpd.ledger.kinds import OUTCOMES
from kpd.ledger.listings import QUESTIONED, Listing, columns, listings_in
from kpd.ledger.state import LEDGER_FILE, Ledger, PersonState
from kpd.ledger.wording import describe_status
from kpd.people import ROLES, Arc, Person, Role
from kpd.schemas.allocation import ExcludedArcs
from kpd.schemas.findings import Fate, Rows
from kpd.schemas.pool import Donors, Recipients, blanks
from kpd.schemas.tables import to_table
from kpd.wording import quote

_ADVICE = {
    "held": "Keep the row up to date, because each run checks the offer against it.",
    "transplanted": "If they need a kidney again, the registry records the event relisted.",
    "transplanted_elsewhere": "If they need a kidney again, the registry records the event relisted.",
    "left": "If they are back, the registry records the event resumed.",
    "promised": "Report transplanted for their position once they have given, or cancelled if they will not.",
    "paused": "Keep the row up to date.",
}


@dataclass(slots=True)
class _Row:
    """One row of the table `rows`."""

    file: str
    sheet: str | None
    row: int
    center: str | None
    recipient_id: str | None
    donor_id: str | None
    fate: Fate
    status: str | None = None
    status_of: Role | None = None
    offer_run_id: str | None = None
    offer_exchange_id: int | None = None

    def person(self, role: Role) -> Person | None:
        name = self.recipient_id if role == "recipient" else self.donor_id
        return Person(role, self.center, name) if self.center and name else None

    def leave_out(self, fate: Fate, state: PersonState) -> None:
        self.fate, self.status, self.status_of = fate, state.status, state.role
        self.offer_run_id, self.offer_exchange_id = state.offer_run_id, state.offer_exchange_id


def screen(pool: Pool, ledger: Ledger) -> Pool:
    """Return the pool without those who are out, and with bridge donors and those owed a kidney."""
    rows = [_Row(**row) for row in pool.rows.to_pylist()]
    listings, report = listings_in(pool.tables), Report()
    by_person: defaultdict[Person, list[_Row]] = defaultdict(list)
    for row in rows:
        for role in ROLES if row.fate not in ("replaced", "repeated") else ():
            if person := row.person(role):
                by_person[person].append(row)

    unknown = _ask_who(listings, by_person, ledger, report) | _drop_former_names(by_person, ledger, report)
    states = {
        person: state for person in by_person if person not in unknown and (state := ledger.find(person))
    }
    for person, state in sorted(states.items(), key=lambda item: item[0].role != "recipient"):
        _hold_back(person, state, by_person[person], report)
    owed, not_asked = _owed(pool, listings, states, by_person, report)
    for person, own in by_person.items():
        if person.role == "recipient" and not (person in states and states[person].fate):
            _explain_no_donor(person, own, report)

    pooled = {
        person for person, own in by_person.items() if any(row.fate == "pooled" for row in own)
    } - not_asked
    recipients, excluded_recipients = _divide(
        pool.recipients, pool.excluded_recipients, "recipient", pooled, unknown
    )
    donors, excluded_donors = _divide(pool.donors, pool.excluded_donors, "donor", pooled, unknown)
    recipients = _flag(recipients, "recipient", "owed_kidney", owed)
    bridges = {person for person, state in states.items() if state.status == "bridge"}
    donors = _flag(
        donors,
        "donor",
        "bridge",
        bridges & set(_people(donors.filter(donors["recipient_id"].is_null()), "donor")),
    )
    added = _bridge_donors(pool, ledger, listings, bridges, pooled, report)
    if added:
        taken = {Person("donor", row["center"], row["donor_id"]) for row in added}
        donors = pa.concat_tables([donors, pa.Table.from_pylist(added, donors.schema)])
        excluded_donors = _select(
            excluded_donors, (person not in taken for person in _people(excluded_donors, "donor"))
        )
        rows += [
            _Row(LEDGER_FILE, None, number, each["center"], None, each["donor_id"], "pooled")
            for number, each in enumerate(added, start=1)
        ]
    _report_missing({ledger.key_of(person) for person in by_person}, ledger, report)

    # An error means that a row was quarantined, which one that is left out for another reason is not.
    excused = set(map(source, rows)) - {source(row) for row in rows if row.fate == "quarantined"}
    report += [
        replace(each, severity="warning") if source(each) in excused else each
        for each in Report.from_table(pool.findings)
    ]
    changed = not (donors.equals(pool.donors) and recipients.equals(pool.recipients))
    return replace(
        pool,
        recipients=recipients,
        donors=donors,
        excluded_recipients=excluded_recipients,
        excluded_donors=excluded_donors,
        conflicts=find_conflicts(donors, recipients, pool.names) if changed else pool.conflicts,
        excluded_arcs=_barred_arcs(donors, recipients, ledger),
        rows=to_table(Rows, ({name: getattr(row, name) for name in _Row.__slots__} for row in rows)),
        findings=report.table(),
    )


def saved_row(row: dict[str, Any], role: Role, names: hla.Nomenclature) -> dict[str, Any]:
    """Bring a row of an earlier run to today's columns and today's HLA rules."""
    filled = blanks(Donors if role == "donor" else Recipients) | row | {"listed_on": None}
    if role == "donor":
        filled["crossmatch_antigens"] = hla.crossmatch_antigens(tuple(row["donor_hla"]), names)
    return filled


def _ask_who(
    listings: dict[Person, Listing], by_person: dict[Person, list[_Row]], ledger: Ledger, report: Report
) -> set[Person]:
    """Quarantine the rows of those who may be somebody else, and return everybody in those rows."""
    unknown: set[Person] = set()
    for person, code, message, quarantines in doubts(listings, ledger):
        for row in by_person[person]:
            report.add(
                "error" if quarantines else "warning", row, code, message, f"{person.role}_id", person.id
            )
            if quarantines:
                row.fate, row.status = "quarantined", QUESTIONED
                unknown.update(filter(None, (person, row.person("donor"))))
    return unknown


def _drop_former_names(by_person: dict[Person, list[_Row]], ledger: Ledger, report: Report) -> set[Person]:
    """Leave out the rows under a former name of anyone who is listed twice, and return their people."""
    dropped: set[Person] = set()
    used: dict[str, Person] = {}
    for person in (
        sorted(by_person, key=lambda each: each.key in ledger.former_names) if ledger.former_names else ()
    ):
        if used.setdefault(ledger.key_of(person), person).key != person.key:
            message = (
                f"The {person.role} {quote(person.id)} is also listed under their newer id, so this row is "
                "left out."
            )
            for row in by_person[person]:
                row.fate = "repeated"
                report.warn(row, LedgerCode.former_name, message, column=f"{person.role}_id", value=person.id)
                dropped.update(filter(None, (person, row.person("donor"))))
    return dropped


def _hold_back(person: Person, state: PersonState, rows: list[_Row], report: Report) -> None:
    if state.fate is None:
        return
    column = f"{person.role}_id"
    code = LedgerCode.already_allocated if state.fate == "allocated" else LedgerCode.taken_out
    message = f"The {person.role} {quote(person.id)} {describe_status(state)}, so this row is left out."
    for row in rows:
        if row.status is None and row.fate != "repeated":
            row.leave_out(state.fate, state)
            report.warn(
                row,
                code,
                f"{message} {_ADVICE.get(state.status, '')}".strip(),
                column=column,
                value=person.id,
            )
            if person != state.person and person.key == state.key:
                similar = (
                    f"{quote(person.id)} is read as the {person.role} {quote(state.id)} of an earlier run. "
                    "If this is someone else, give them an id unlike that one."
                )
                report.warn(row, Code.similar_ids, similar, column=column, value=person.id)


def _owed(
    pool: Pool,
    listings: dict[Person, Listing],
    states: dict[Person, PersonState],
    by_person: dict[Person, list[_Row]],
    report: Report,
) -> tuple[set[Person], set[Person]]:
    """Pool those who are owed a kidney. Return them, and those of their donors who stay out."""
    stated = {
        person
        for table in (pool.recipients, pool.excluded_recipients)
        for person in _people(table.filter(table["owed_kidney"]), "recipient")
    }
    owed: set[Person] = set()
    not_asked: set[Person] = set()
    for person in sorted(stated | {person for person, state in states.items() if state.status == "owed"}):
        state, rows = states.get(person), by_person[person]
        valid = listings[person].listed_as in ("pooled", "excluded")
        if (
            not valid
            or (state and state.fate)
            or all(row.status == QUESTIONED or row.fate == "repeated" for row in rows)
        ):
            continue
        owed.add(person)
        if state and person not in stated:
            message = (
                f"The recipient {quote(person.id)} {describe_status(state)}. They are in the pool without a "
                "donor, and can end a chain."
            )
            if any(row.fate == "pooled" for row in rows):
                message += (
                    " Their other donors are not asked to give, unless their rows say yes under owed_kidney."
                )
            report.warn(rows[0], LedgerCode.owed_kidney, message, column="recipient_id", value=person.id)
            for row in rows:
                if row.fate == "pooled":
                    row.leave_out("allocated", state)
        if not any(row.fate == "pooled" for row in rows):
            first = next(row for row in rows if row.status != QUESTIONED and row.fate != "repeated")
            first.fate, first.status, first.status_of = "pooled", None, None
            first.offer_run_id = first.offer_exchange_id = None
            not_asked.update(filter(None, [first.person("donor")]))
            report[:] = [
                each for each in report if source(each) != source(first) or each.column != "donor_id"
            ]
    return owed, not_asked


def _explain_no_donor(person: Person, rows: list[_Row], report: Report) -> None:
    out = [row for row in rows if row.status not in (None, QUESTIONED)]
    if out and not any(row.fate == "pooled" for row in rows):
        message = (
            f"{quote(person.id)} is not in the pool, because their donor {quote(out[0].donor_id or '')} is "
            "out and no other is left. List another donor, or ask the registry."
        )
        report.warn(out[0], LedgerCode.no_donor_left, message, column="recipient_id", value=person.id)


def _bridge_donors(
    pool: Pool,
    ledger: Ledger,
    listings: dict[Person, Listing],
    listed: Collection[Person],
    pooled: Collection[Person],
    report: Report,
) -> list[dict[str, Any]]:
    """Return a row of `donors` for each bridge donor who can give and is not in the pool already."""
    names = {ledger.key_of(person): person for person in listed}
    added: list[dict[str, Any]] = []
    for state in sorted(each for each in ledger.people.values() if each.status == "bridge"):
        person = names.get(state.key)
        if person in pooled:
            continue
        listed_as = listings[person].listed_as if person else None if state.confirmed else state.listed_as
        row = _row_of(pool, person) if person else ledger.saved_rows.get(state.key)
        if listed_as == "inactive":
            what = (
                "is left out, because their row was marked inactive. If they can give, list them as "
                "non-directed"
            )
        elif listed_as == "quarantined":
            what = (
                "is left out, because their newest row has an error. Correct it, or list them as non-directed"
            )
        elif row is None or pool.listed_arcs is not None:
            what = "is free to give, but is not in the pool. List them as non-directed" + (
                ", with arcs" if row else ""
            )
        else:
            what = "is in the pool" + (
                "" if person else " with an earlier run's data. To update it, list them again"
            )
            place = {} if person else {"file": LEDGER_FILE, "sheet": None, "row": len(added) + 1}
            added.append(saved_row(row, "donor", pool.names) | place | {"recipient_id": None, "bridge": True})
        name = person or state.person
        report.warn(
            Location(center=name.center),
            LedgerCode.bridge_donor,
            f"Bridge donor {quote(name.id)} {what}.",
            value=name.id,
        )
    return added


def _row_of(pool: Pool, donor: Person) -> dict[str, Any] | None:
    for table in (pool.donors, pool.excluded_donors):
        if rows := _select(table, (person == donor for person in _people(table, "donor"))).to_pylist():
            return rows[0]  # type: ignore[no-any-return]
    return None


def _report_missing(listed: Collection[str], ledger: Ledger, report: Report) -> None:
    """Warn of those who were waiting and are no longer listed.

    A recipient is named in every run until an event explains it. A donor is named once.
    """
    for state in ledger.people.values():
        if state.status not in ("waiting", "owed") or state.key in listed:
            continue
        if not state.runs_entered or state.listed_as == "inactive":
            continue
        if state.role == "donor":
            own = state.own_recipient_id and ledger.find(
                Person("recipient", state.center, state.own_recipient_id)
            )
            if state.last_run_id != ledger.last_run_id or (
                own and (own.status != "waiting" or own.key not in listed)
            ):
                continue
        message = (
            f"The {state.role} {quote(state.id)} {describe_status(state)}, and has not been listed since run "
            f"{state.last_run_id}. List them again, or tell the registry the event: left, died, "
            "transplanted_elsewhere or same_person."
        )
        report.warn(
            Location(center=state.center),
            LedgerCode.missing_person,
            message,
            column=f"{state.role}_id",
            value=state.id,
        )


def _barred_arcs(donors: pa.Table, recipients: pa.Table, ledger: Ledger) -> pa.Table:
    """List the barred arcs. Losing one is the danger, so each holds for every name of its two people."""
    barred = [each for each in ledger.outcomes if each.recipient_id and OUTCOMES[each.outcome].bars_arc]
    pairs = [(Person("donor", *each[:2]), Person("recipient", *each[2:4])) for each in barred]  # type: ignore[arg-type]
    for center, name, refused in (
        columns(recipients, "center", "recipient_id", "refused_donors") if ledger.former_names else ()
    ):
        people = (Person("donor", each["center"], each["donor_id"]) for each in refused)
        pairs += [
            (donor, Person("recipient", center, name)) for donor in people if donor.key in ledger.former_names
        ]
    spellings = defaultdict(list)
    for person in (*_people(donors, "donor"), *_people(recipients, "recipient")) if pairs else ():
        spellings[ledger.key_of(person)].append(person)
    arcs = {
        Arc(*donor[1:], *recipient[1:])
        for pair in pairs
        for donor in spellings.get(ledger.key_of(pair[0]), ())
        for recipient in spellings.get(ledger.key_of(pair[1]), ())
    }
    return to_table(ExcludedArcs, (arc._asdict() for arc in sorted(arcs)))


def _divide(
    pooled: pa.Table, excluded: pa.Table, role: Role, stay: Collection[Person], unknown: Collection[Person]
) -> tuple[pa.Table, pa.Table]:
    """Share the people out again between the pool and the excluded."""
    active = pooled.append_column(excluded.schema.field("active"), pa.repeat(True, len(pooled)))
    everyone = pa.concat_tables([active.select(excluded.column_names), excluded])
    everyone = (
        everyone.sort_by([("center", "ascending"), (f"{role}_id", "ascending")])
        if len(excluded)
        else everyone
    )
    people = _people(everyone, role)
    return (
        _select(everyone, (person in stay for person in people)).select(pooled.column_names),
        _select(everyone, (person not in stay and person not in unknown for person in people)),
    )


def _flag(table: pa.Table, role: Role, column: str, people: Collection[Person]) -> pa.Table:
    flags = pa.array([person in people for person in _people(table, role)], pa.bool_())
    return table.set_column(table.schema.get_field_index(column), table.schema.field(column), flags)


def _people(table: pa.Table, role: Role) -> list[Person]:
    return [Person(role, center, name) for center, name in columns(table, "center", f"{role}_id")]


def _select(table: pa.Table, wanted: Iterable[bool]) -> pa.Table:
    return table.filter(pa.array(list(wanted), pa.bool_()))
