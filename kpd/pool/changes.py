"""Compare each person with their baseline, and hold a loosening change back until it is confirmed."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from kpd import hla
from kpd.core.findings import Location, Report
from kpd.core.messages import Id, Note, Plain, Prose, compose, the_person
from kpd.core.people import ROLES, Person, Role
from kpd.intake import Pool, find_conflicts
from kpd.ledger.listings import columns
from kpd.ledger.state import LEDGER_FILE, Ledger
from kpd.policy import Policy
from kpd.policy.variables import blocking_verdicts
from kpd.pool.baselines import Baselines, everyone
from kpd.pool.loosening import ANTIBODIES, Evidence, Loosened, Stated, describe_change, loosenings, subtype
from kpd.schemas.pool import Changes
from kpd.schemas.submission import DonorCells, RecipientCells, declarations
from kpd.schemas.tables import to_table

Row = dict[str, Any]
Uncorrected = Callable[[], Mapping[str, Sequence[Stated]]]
"""Returns what the inputs said of each person before each of their corrections, by the person's key."""
_NOT_COMPARED = ("runs_entered", "lifted_antigens", "donor_active", "active")
# Nobody need confirm anything about these, who will not be matched again as things stand.
_GONE = ("died", "donated", "transplanted", "transplanted_elsewhere", "left")


class _Listed(NamedTuple):
    person: Person
    key: str
    place: int
    """In the table of everyone."""
    earlier: list[int]
    """Among the baselines."""


def hold_changes(
    pool: Pool, baselines: Baselines, uncorrected: Uncorrected, ledger: Ledger, policy: Policy
) -> Pool:
    """Add `changes` to the pool, and to each person whatever of their baseline still counts."""
    antigens = pool.donors["crossmatch_antigens"].combine_chunks().flatten().unique().to_pylist()
    comparer = hla.Comparer(pool.names, blocking_verdicts(policy), antigens)
    confirmations = defaultdict(list)
    for confirmation in baselines.confirmations:
        confirmations[confirmation.key].append(confirmation)
    report, changes, tables = Report.from_table(pool.findings), list[Row](), dict[str, Any]()
    renamed = baselines.renamed_centers(pool.donors, pool.rows["center"].unique().drop_null().to_pylist())
    for role in () if pool.listed_arcs is not None else ROLES:
        people, earlier = everyone(pool.tables, role), baselines.rows[role]
        places = baselines.places(role, renamed)
        changes += _of_faulty_rows(pool, baselines, places) if role == "recipient" else ()
        listed = [
            _Listed(person, key, place, places[key])
            for place, cells in enumerate(columns(people, "center", f"{role}_id"))
            if (key := baselines.key_of(person := Person(role, *cells))) in places
        ]
        updates: dict[int, Row] = {}
        for each, plain in _differences(listed, people, earlier, role, confirmations):
            now, *before = people.slice(each.place, 1).to_pylist() + earlier.take(each.earlier).to_pylist()
            evidence = Evidence(
                confirmations.get(each.key, ()),
                pool.beads.get(each.person[1:], ()),
                policy.crossmatch.serum == "latest",
                partial(_stated, uncorrected, each.person),
            )
            found, update = loosenings(role, before, now, evidence, comparer, pool.names)
            updates[each.place] = update if policy.changes.unconfirmed == "block" else {}
            about = {**each.person._asdict(), "baseline_run_id": before[-1]["run_id"]}
            rows = {name: _change(name, *values) for name, values in plain.items()}
            rows |= {one.field: _loosening(one) for one in found}
            changes += [about | row for row in rows.values()]
            if not ((state := ledger.find(each.person)) and state.status in _GONE):
                at = Location(now["file"], now["sheet"], now["row"], now["center"])
                _report(each.person, at, found, policy, report)
                if state and state.status == "held" and "notes" in plain and now["notes"]:
                    note = Note(each.person.center, now["notes"])
                    message = compose("offer_note", person=the_person(each.person), note=note)
                    report.warn(at, message, column=f"{role}_id", value=each.person.id)
        tables |= _updated(pool, role, updates)
    pool = replace(pool, **tables, changes=to_table(Changes, changes), findings=report.table())
    return (
        replace(pool, conflicts=find_conflicts(pool.donors, pool.recipients, pool.names)) if tables else pool
    )


def _of_faulty_rows(pool: Pool, baselines: Baselines, places: Mapping[str, list[int]]) -> Iterator[Row]:
    """A new antibody is news even in a row that has an error, and joins the baseline."""
    for name, antibodies in pool.antibodies_of_faulty_rows.items():
        person = Person("recipient", *name)
        for place in places.get(baselines.key_of(person), [])[-1:]:
            [before] = baselines.rows["recipient"].slice(place, 1).to_pylist()
            if not antibodies <= set(old := before[ANTIBODIES]):
                about = {**person._asdict(), "baseline_run_id": before["run_id"]}
                yield about | _change(ANTIBODIES, old, sorted(antibodies.union(old)))


def _stated(uncorrected: Uncorrected, person: Person) -> Sequence[Stated]:
    return uncorrected().get(person.key, ())


def _differences(
    listed: list[_Listed], people: pa.Table, earlier: pa.Table, role: Role, confirmed: Mapping[str, object]
) -> Iterator[tuple[_Listed, dict[str, tuple[object, object]]]]:
    """Yield those who need a closer look, each with the old and the new value of what has changed."""
    if not listed:
        return
    now, was = (
        people.take([each.place for each in listed]),
        earlier.take([each.earlier[-1] for each in listed]),
    )
    found: defaultdict[int, dict[str, tuple[object, object]]] = defaultdict(dict)
    dated, files = now[f"{role}_birth_date"].is_valid().to_pylist(), now["file"].to_pylist()
    for name, old, new in _compared(was, now, role):
        for place, values in enumerate(zip(old, new, strict=True)):
            # An unlisted bridge donor's row is the registry's own, and an age may follow from a birth date.
            submitted = files[place] != LEDGER_FILE and not (name == f"{role}_age" and dated[place])
            if values[0] != values[1] and submitted:
                found[place][name] = values
    pending = [name for name in ("baseline_abo", "baseline_hla") if name in was.column_names]
    for place, cells in enumerate(columns(was, *pending)):
        each = listed[place]
        if (
            place in found
            or any(cells)
            or len(each.earlier) > 1
            or each.key in confirmed
            or files[place] == LEDGER_FILE
        ):
            yield each, found[place]


def _compared(was: pa.Table, now: pa.Table, role: Role) -> Iterator[tuple[str, list[object], list[object]]]:
    declared = declarations(DonorCells if role == "donor" else RecipientCells)
    names = [name for name in declared if name not in (*_NOT_COMPARED, f"{role}_id")]
    for name in (*names, *["recipient_id"] * (role == "donor"), "active", "notes"):
        if name == "donor_abo":
            old, new = ([subtype(*cells) for cells in columns(each, name, "non_a1")] for each in (was, now))
            yield name, list(old), list(new)
        elif not was[name].equals(now[name].cast(was[name].type)):
            yield name, was[name].to_pylist(), now[name].to_pylist()
    if not was["extra"].equals(now["extra"].cast(was["extra"].type)):
        extras = [
            [{c["name"]: c["value"] for c in row} for row in each["extra"].to_pylist()] for each in (was, now)
        ]
        for name in sorted({name for side in extras for row in side for name in row}):
            yield name, [row.get(name) for row in extras[0]], [row.get(name) for row in extras[1]]


def as_text(value: object) -> str | None:
    """Write a cell of the pool as a center would."""
    match value:
        case None | [] | ():
            return None
        case bool():
            return "yes" if value else "no"
        case float():
            return f"{value:g}"
        case {"center": center, "donor_id": name}:
            return f"{center}/{name}"
        case list() | tuple():
            return (", " if isinstance(value[0], dict) else " ").join(as_text(each) or "" for each in value)
    return str(value)


def _change(name: str, was: object, now: object) -> Row:
    flags = {"loosening": False, "confirmed": False, "confirmed_by": (), "unconfirmed": ()}
    return {"field": name, "was": as_text(was), "now": as_text(now)} | flags


def _loosening(one: Loosened) -> Row:
    flags = {"loosening": True, "confirmed": not one.unconfirmed, "unconfirmed": one.unconfirmed}
    return _change(one.field, one.was, one.now) | flags | {"confirmed_by": sorted(one.confirmed)}


def _report(person: Person, at: Location, found: Iterable[Loosened], policy: Policy, report: Report) -> None:
    blocks = policy.changes.unconfirmed == "block"
    for one in found:
        if one.unconfirmed:
            news = describe_change(one.field, one.unconfirmed, one.now)
            message = compose(
                "unconfirmed_change" if blocks else "unconfirmed_change.trusted",
                person=the_person(person),
                change=Prose(news),
            )
            report.warn(at, message, column=one.field, value=person.id)
        if corrected := one.confirmed.get("correction"):
            news = describe_change(one.field, corrected, one.now)
            name = Id(person.center, person.id, with_center=True, quoted=False)
            message = compose("loosened_by_correction", role=Plain(person.role), id=name, change=Prose(news))
            report.warn(at, message, column=one.field, value=person.id)


def _updated(pool: Pool, role: Role, updates: Mapping[int, Row]) -> dict[str, pa.Table]:
    """Return the tables that change. The places count through the pooled, and then the excluded."""
    tables, first = {}, 0
    for name in (f"{role}s", f"excluded_{role}s"):
        table = pool.tables[name]
        own = {place - first: row for place, row in updates.items() if 0 <= place - first < len(table)}
        for column in {column for row in own.values() for column in row}:
            cells = table[column].to_pylist()
            for place, row in own.items():
                cells[place] = row.get(column, cells[place])
            field = table.schema.field(column)
            table = tables[name] = table.set_column(
                table.column_names.index(column), field, pa.array(cells, field.type)
            )
        first += len(table)
    return tables
