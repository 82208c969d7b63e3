"""A receipt tells a center what kpd understood: what has changed, and then every person as they were read."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyarrow as pa

from kpd.core.ids import center_key
from kpd.core.people import ROLES, Person, Role
from kpd.core.text import count
from kpd.ledger.listings import columns
from kpd.pool import Past
from kpd.pool.baselines import codes_in, everyone
from kpd.pool.changes import as_text
from kpd.pool.loosening import ANTIBODIES, GUARDED, plainly, subtype
from kpd.schemas.submission import DonorCells, RecipientCells, declarations

RECEIPT_TABLES = (
    "rows",
    "findings",
    "changes",
    "recipients",
    "donors",
    "excluded_recipients",
    "excluded_donors",
)
Row = dict[str, Any]
_FATES = {
    "pooled": "yes",
    "quarantined": "no: an error",
    "inactive": "no: inactive",
    "allocated": "no: allocated",
}
_SHOWN_APART = (
    "recipient_id",
    "recipient_abo",
    "recipient_hla",
    "donor_id",
    "donor_abo",
    "donor_hla",
    ANTIBODIES,
)
_DEFAULTS = {"accepts_hypertensive_donor": True, "donor_travel": "anywhere"}


class Line(NamedTuple):
    kind: str
    """`confirm`, `note`, `confirmed`, `changed`, `new` or `gone`."""
    person: Person
    field: str | None = None
    was: str | None = None
    now: str | None = None
    run_id: str | None = None
    confirmed_by: Sequence[str] = ()


@dataclass(frozen=True)
class Receipt:
    lines: list[Line] = field(default_factory=list)
    people: list[tuple[object, ...]] = field(default_factory=list)

    @property
    def to_confirm(self) -> int:
        return sum(line.kind == "confirm" for line in self.lines)


def receipts(tables: Mapping[str, pa.Table], past: Past | None) -> dict[str, Receipt]:
    """Make each center's receipt from a pool's tables. It has nothing of any other center."""
    found: defaultdict[str, Receipt] = defaultdict(Receipt)
    listed, changes = _listed(tables["rows"]), tables["changes"].to_pylist() if "changes" in tables else []
    spellings = {center_key(person.center): person.center for person in listed}
    for line in (
        *map(_change, changes),
        *(_arrivals_and_departures(tables, listed, past) if past else ()),
    ):
        # A center that sent nothing has no receipt, and is told so by a finding.
        if center := spellings.get(center_key(line.person.center)):
            found[center].lines.append(line)
    valid = {
        Person(role, row["center"], row[f"{role}_id"]): row
        for role in ROLES
        for row in everyone(tables, role).to_pylist()
    }
    errors: defaultdict[object, list[str]] = defaultdict(list)
    for *place, severity, column in columns(tables["findings"], "file", "sheet", "row", "severity", "column"):
        errors[tuple(place)] += [column] * (severity == "error" and column is not None)
    for person, row in listed.items():
        faulty = sorted(set(errors[row["file"], row["sheet"], row["row"]]))
        found[person.center].people.append(_as_read(person, row, valid.get(person), faulty))
    return dict(found)


def _listed(rows: pa.Table) -> dict[Person, Row]:
    """Return everybody in the files, in their order, with the row that counts."""
    found: dict[Person, Row] = {}
    for row in rows.to_pylist():
        for role in ROLES if row["center"] and row["fate"] in _FATES else ():
            person = Person(role, row["center"], row[f"{role}_id"])
            if person.id and (person not in found or row["fate"] == "pooled" != found[person]["fate"]):
                found[person] = row
    return found


def _change(row: Row) -> Line:
    kind = "confirm" if row["unconfirmed"] else "confirmed" if row["loosening"] else "changed"
    was, now = row["was"], row["now"]
    if row["field"] == ANTIBODIES:  # A list may run to hundreds, so only what differs is shown.
        old, new = (codes_in(text) for text in (was, now))
        gone = row["unconfirmed"] or [each for each in old if each not in new]
        was, now = (as_text(plainly(codes)) for codes in (gone, [each for each in new if each not in old]))
    elif row["field"].endswith("_donors"):
        was, now = (text and count(text.count(", ") + 1, "donor") for text in (was, now))
    kind = "note" if row["field"] == "notes" and now else kind
    return Line(
        kind,
        Person(row["role"], row["center"], row["id"]),
        row["field"],
        was,
        now,
        row["baseline_run_id"],
        row["confirmed_by"],
    )


def _arrivals_and_departures(
    tables: Mapping[str, pa.Table], listed: Iterable[Person], past: Past
) -> Iterator[Line]:
    baselines = past.baselines
    keys = {baselines.key_of(person): person for person in listed}
    for role in ROLES:
        places, earlier = baselines.places(role), baselines.rows[role]
        notes = {
            cells[:2]: cells[2] for cells in columns(everyone(tables, role), "center", f"{role}_id", "notes")
        }
        for person in (person for key, person in keys.items() if person.role == role and key not in places):
            note = notes.get(person[1:])
            yield Line("new", person, note and "notes", None, note)
        names = list(columns(earlier, "run_id", "center", f"{role}_id"))
        for key, own in places.items():
            run_id, *name = names[own[-1]]
            state = past.ledger.people.get(key)
            is_explained = state and state.fate and state.status != "held"
            if run_id == baselines.last_run_id and key not in keys and not is_explained:
                yield Line("gone", Person(role, *name))


def _as_read(person: Person, listed: Row, row: Row | None, faulty: list[str]) -> tuple[object, ...]:
    role = person.role
    fate = _FATES[listed["fate"]] + f" in {', '.join(faulty)}" * bool(
        faulty and listed["fate"] == "quarantined"
    )
    who = (role, person.id, listed["recipient_id"] if role == "donor" else None, fate)
    place = ", ".join(filter(None, (listed["sheet"], f"row {listed['row']}")))
    if row is None:
        return (*who, None, None, None, None, None, place)
    held = row.get("baseline_antibodies", ())
    return (
        *who,
        subtype(row[GUARDED[role][0]], row.get("non_a1", False)),
        as_text(row[f"{role}_hla"]),
        as_text(plainly(each for each in row.get(ANTIBODIES, ()) if each not in held)),
        "; ".join(_other_values(role, row)) or None,
        row["notes"],
        place,
    )


def _other_values(role: Role, row: Row) -> Iterator[str]:
    for name in declarations(DonorCells if role == "donor" else RecipientCells):
        # A list of donors names people at other centers, whom the center may know only by their codes.
        value = len(row[name] or ()) or None if name.endswith("_donors") else row.get(name)
        is_default = value is False and name not in (*_DEFAULTS, "donor_hypertension")
        if (
            name not in (*_SHOWN_APART, "active", "runs_entered")
            and not is_default
            and value != _DEFAULTS.get(name)
        ):
            yield from (f"{name} {text}" for text in [as_text(value)] if text)
    yield from (f"{cell['name']} {cell['value']}" for cell in row["extra"])
