"""The state of the registry's people and offers, and its frozen form among a run's inputs."""

import io
import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, get_args, get_type_hints

import pyarrow as pa
import pyarrow.parquet as pq

from kpd.core import formats
from kpd.core.people import Arc, Donation, Person, Role
from kpd.errors import KpdError
from kpd.ledger.kinds import STATUSES
from kpd.registry.storage import PRIVATE_FOLDER, write_whole
from kpd.schemas.findings import Fate

FOLDER = "_registry"
LEDGER_FILE = f"{FOLDER}/ledger.json"
_PEOPLE_FILE, _OUTCOMES_FILE = f"{FOLDER}/people.parquet", f"{FOLDER}/outcomes.parquet"
_ARROW_TYPES = {int: pa.int64(), bool: pa.bool_(), date: pa.date32()}
Row = TypeVar("Row", "PersonState", "ArcOutcome")


class PersonState(NamedTuple):
    """What the registry knows of one person, under their newest name."""

    key: str
    role: Role
    center: str
    id: str
    # As an official run last listed them.
    abo: str | None = None
    antigens: str | None = None
    """Their A, B and DR antigens, which are the same however finely they were typed."""
    own_recipient_id: str | None = None
    listed_as: str | None = None
    """`pooled`, `excluded` with a valid row, `inactive` or `quarantined`."""
    first_run_id: str | None = None
    last_run_id: str | None = None
    runs_entered: int = 0
    """The rounds in whose pool they were."""
    born: str | None = None
    """The first and the last day on which they can have been born, with a slash between."""
    # By the log.
    status: str = "waiting"
    offer_run_id: str | None = None
    offer_exchange_id: int | None = None
    until: date | None = None
    has_history: bool = False
    """Something is on record that would be wrong of anybody else."""
    confirmed: bool = False
    """An event has said who this is, or that they are back, since they were last listed."""
    distinct: bool = False
    """`new_person` has said that this is nobody who was known before."""
    may_bridge: bool = False
    """Their recipient has had a kidney, and no offer says what one of their donors does in return."""
    in_round: bool = False
    """`runs_entered` counts the very round that the run corrects."""

    @property
    def person(self) -> Person:
        return Person(self.role, self.center, self.id)

    @property
    def fate(self) -> Fate | None:
        """What becomes of their rows; None if they may be matched."""
        return STATUSES[self.status].fate


class ArcOutcome(NamedTuple):
    """An outcome in force, under its people's newest names. Those of one donation are in order of time."""

    donor_center: str
    donor_id: str
    recipient_center: str | None
    recipient_id: str | None
    outcome: str

    @property
    def arc(self) -> Arc:
        return Arc(*self[:4])


class OfferState(NamedTuple):
    run_id: str
    exchange_id: int | None
    offered_on: date
    status: str
    cause: str | None
    """What ended it: an outcome, `incompatible`, or the status of someone who could not take part."""
    donations: tuple[Donation, ...]
    """Under their people's newest names."""
    outcomes: tuple[str | None, ...]
    """The last outcome of each donation."""
    name: str | None = None
    """What it is called through all the reruns of its round."""


@dataclass(frozen=True)
class Ledger:
    people: dict[str, PersonState] = field(default_factory=dict)
    """By the key of their newest name."""
    former_names: dict[str, str] = field(default_factory=dict)
    """The key of each earlier name, with that of the newest."""
    outcomes: list[ArcOutcome] = field(default_factory=list)
    offers: list[OfferState] = field(default_factory=list)
    """Those that are open or accepted, or that ended since the last official run."""
    saved_rows: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The newest valid row of each bridge donor and each person who is held, in case they are not listed."""
    last_run_id: str | None = None
    """The newest official run that this state takes in."""
    last_entry: str | None = None
    """The hash of the newest entry of outcomes and events that it takes in."""
    events: int = 0
    format: int = formats.FORMAT
    """A run is derived again by the rules of its own format, where later ones are stricter."""
    double_booked: list[str] = field(default_factory=list)
    """The keys of those whom two accepted offers need."""
    corrected: dict[str, str] = field(default_factory=dict)
    """In the first run after an upgrade, the status that the earlier release gave, where it was another."""

    def key_of(self, person: Person) -> str:
        key = person.key
        return self.former_names.get(key, key)

    def find(self, person: Person) -> PersonState | None:
        return self.people.get(self.key_of(person))

    def names(self) -> list[Person]:
        """List everybody under their newest name, and then the earlier names as far as their keys tell."""
        former = (key.split("\t", 2) for key, newest in self.former_names.items() if newest in self.people)
        return [*(state.person for state in self.people.values()), *map(Person._make, former)]

    def with_status(self, *statuses: str) -> list[PersonState]:
        return sorted(state for state in self.people.values() if state.status in statuses)

    def on_top_of(self, other: "Ledger") -> "Ledger":
        """Add what another registry knew, where this one knows nothing else."""
        theirs = {key: state for key, state in other.people.items() if state.has_history}
        ours = {key: state for key, state in self.people.items() if state.has_history or key not in theirs}
        return replace(
            self,
            people=other.people | ours,
            former_names=other.former_names | self.former_names,
            outcomes=list(dict.fromkeys(other.outcomes + self.outcomes)),
            saved_rows=other.saved_rows | self.saved_rows,
        )


def freeze_ledger(inputs: Path, ledger: Ledger) -> None:
    """Write the state among a run's inputs, in place of any that is there."""
    for name in (formats.OUTCOMES_FILE_1, LEDGER_FILE, _PEOPLE_FILE, _OUTCOMES_FILE):
        (inputs / name).unlink(missing_ok=True)
    if ledger == Ledger():
        return
    (inputs / FOLDER).mkdir(mode=PRIVATE_FOLDER, exist_ok=True)
    _write_table(inputs / _PEOPLE_FILE, PersonState, list(ledger.people.values()))
    _write_table(inputs / _OUTCOMES_FILE, ArcOutcome, list(ledger.outcomes))
    offers = [each._asdict() | {"donations": [d._asdict() for d in each.donations]} for each in ledger.offers]
    document = {key: value for key, value in vars(ledger).items() if key not in ("people", "outcomes")}
    document |= {"offers": offers}
    write_whole(inputs / LEDGER_FILE, json.dumps(document, default=str, sort_keys=True).encode())


def frozen_ledger(inputs: Path, *, tables: bool = True) -> Ledger:
    """Read the state that a run froze. Without `tables` it has no people and no outcomes, and is quick."""
    try:
        if (old := inputs / formats.OUTCOMES_FILE_1).exists():
            return _from_format_1(json.loads(old.read_bytes()))
        if not (inputs / LEDGER_FILE).exists():
            return Ledger()
        document = json.loads((inputs / LEDGER_FILE).read_bytes())
        document["offers"] = list(map(_offer, document["offers"]))
        if tables:
            document["people"] = {
                state.key: state for state in _read_table(inputs / _PEOPLE_FILE, PersonState)
            }
            document["outcomes"] = _read_table(inputs / _OUTCOMES_FILE, ArcOutcome)
        return Ledger(**document)
    except (ValueError, LookupError, TypeError, FileNotFoundError):
        raise KpdError(f"The ledger that is frozen in {FOLDER}/ is damaged.") from None


def as_table(kind: type[Row], rows: Iterable[Row]) -> pa.Table:
    """Turn people's states or outcomes into an Arrow table."""
    columns = list(zip(*rows, strict=True)) or [()] * len(kind._fields)
    types = ((get_args(hint) or [hint])[0] for hint in get_type_hints(kind).values())
    arrays = [
        pa.array(cells, _ARROW_TYPES.get(each, pa.string()))
        for cells, each in zip(columns, types, strict=True)
    ]
    return pa.table(arrays, names=kind._fields)


# A run reads what it has just frozen, and years of people take a while to unpack.
_last_written: dict[type, tuple[bytes, list[Any]]] = {}


def write_frozen(path: Path, table: pa.Table) -> bytes:
    """Write a table among a run's inputs, and return the file's content."""
    content = io.BytesIO()
    pq.write_table(
        table.replace_schema_metadata({formats.FORMAT_KEY: str(formats.FORMAT)}), content, compression="zstd"
    )
    write_whole(path, content.getvalue())
    return content.getvalue()


def _write_table(path: Path, kind: type[Row], rows: list[Row]) -> None:
    _last_written[kind] = write_frozen(path, as_table(kind, rows)), rows


def _read_table(path: Path, kind: type[Row]) -> list[Row]:
    content = path.read_bytes()
    if kind in _last_written and _last_written[kind][0] == content:
        return list(_last_written[kind][1])
    table = pq.ParquetFile(pa.BufferReader(content), pre_buffer=False).read(use_threads=False)
    columns = (
        table[name].to_pylist() if name in table.column_names else [kind._field_defaults[name]] * len(table)
        for name in kind._fields
    )
    return list(map(kind._make, zip(*columns, strict=True)))


def _offer(stored: dict[str, Any]) -> OfferState:
    return OfferState(**stored)._replace(
        offered_on=date.fromisoformat(stored["offered_on"]),
        donations=tuple(Donation(**each) for each in stored["donations"]),
        outcomes=tuple(stored["outcomes"]),
    )


def _from_format_1(outcomes: list[formats.Document]) -> Ledger:
    statuses, bridge_rows = formats.upgrade_outcomes(outcomes)
    people = {
        person.key: PersonState(person.key, *person)._replace(
            status=status, offer_run_id=run_id, offer_exchange_id=exchange_id, has_history=True
        )
        for name, (status, run_id, exchange_id) in statuses.items()
        for person in [Person(*name)]
    }
    return Ledger(
        format=1,
        people=people,
        outcomes=[ArcOutcome(*Donation(**each["gift"]).arc, each["outcome"]) for each in outcomes],
        saved_rows={Person("donor", row["center"], row["donor_id"]).key: row for row in bridge_rows},
    )
