"""Whom the runs have listed, and by what they can be recognised."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

import pyarrow as pa

from kpd.core.people import ROLES, Person, Role
from kpd.ledger.fold import seen_by
from kpd.ledger.names import Names
from kpd.ledger.state import PersonState
from kpd.registry.log import LoggedRun

QUESTIONED = "questioned"
"""The `status` of a row whose person may not be who the id says. The ledger learns nothing from it."""
TABLES = ("rows", "recipients", "donors", "excluded_recipients", "excluded_donors")


class Listing(NamedTuple):
    person: Person
    listed_as: str
    """As in `PersonState`."""
    abo: str | None = None
    antigens: str | None = None
    own_recipient_id: str | None = None
    born: str | None = None

    @property
    def traits(self) -> tuple[str, str] | None:
        return (self.abo, self.antigens) if self.abo and self.antigens else None


@dataclass(frozen=True)
class Listings:
    """What some run froze, and the official runs that it lacks or whose rounds must be counted again."""

    runs: Mapping[str, LoggedRun] = field(default_factory=dict)
    read: Mapping[str, Sequence[Listing]] = field(default_factory=dict)
    frozen: Mapping[str, PersonState] = field(default_factory=dict)
    frozen_through: int = -1
    """The place in the log of the last run that `frozen` takes in."""
    frozen_at: int = -1
    """The place of the last entry that it takes in, whose names it has."""
    counts_reruns: bool = False
    """Format 2 counted each rerun as a round."""


def known_people(
    listings: Listings, names: Names, this_round: str | None
) -> tuple[dict[str, PersonState], set[str]]:
    """Return everybody as they were last listed, and those who were in that round's pool."""
    people = dict(listings.frozen)
    moved = [people.pop(key) for key in names if key in people]
    for state in sorted(moved, key=lambda each: listings.runs[each.last_run_id or ""].position):
        seen = seen_by(listings.runs[state.last_run_id or ""])._replace(place=(listings.frozen_at + 1, 0))
        if older := people.get(key := names.bearer(state.key, seen)):
            entered = older.runs_entered + state.runs_entered
            state = state._replace(first_run_id=older.first_run_id, runs_entered=entered)
        people[key] = state
    rounds: defaultdict[str, set[str]] = defaultdict(set)
    counted: defaultdict[str, set[str]] = defaultdict(set)
    for run_id, listed in listings.read.items():
        run = listings.runs[run_id]
        # Of someone who is listed under two names, the row in the pool counts.
        for listing in sorted(listed, key=lambda each: each.listed_as == "pooled"):
            key = names.bearer(listing.person.key, seen_by(run))
            old = people.get(key) or PersonState(key, *listing.person, first_run_id=run_id)
            if listing.listed_as == "pooled":
                rounds[key].add(run.round)
                if run.position <= listings.frozen_through:
                    counted[key].add(run_id if listings.counts_reruns else run.round)
                elif (last := listings.runs.get(old.last_run_id or "")) and last.run_id not in listings.read:
                    counted[key].update(
                        [last.round] * (last.round == run.round and old.listed_as == "pooled")
                    )
            if run.position > listings.frozen_through:
                people[key] = _listed(old, listing, run_id)
    for key in rounds.keys() & people.keys():
        entered = max(people[key].runs_entered - len(counted[key]), 0) + len(rounds[key])
        people[key] = people[key]._replace(runs_entered=entered)
    return people, {key for key, own in rounds.items() if this_round in own}


def _listed(old: PersonState, new: Listing, run_id: str) -> PersonState:
    spans = [each.split("/") for each in (new.born, old.born) if each]
    # A center may never bring an age up to date, so every age that was stated stays possible.
    days = next((span for span in spans if span[0] == span[1]), None) or [
        day for span in spans for day in span
    ]
    return PersonState(
        old.key,
        *new.person,
        new.abo or old.abo,
        new.antigens or old.antigens,
        new.own_recipient_id,
        new.listed_as,
        old.first_run_id,
        run_id,
        old.runs_entered,
        f"{min(days)}/{max(days)}" if days else None,
    )


def are_unlike(first: str | None, second: str | None) -> bool:
    """Whether two typings share fewer than half their antigens, which no ordinary correction explains."""
    ours, theirs = (set((antigens or "").split()) for antigens in (first, second))
    return 2 * len(ours & theirs) < min(len(ours), len(theirs))


def listings_in(tables: Mapping[str, pa.Table], as_of: date) -> dict[Person, Listing]:
    """Return everybody whom a pool's rows name. `tables` has those of `TABLES` that the pool has."""
    found = {}
    for center, recipient, donor, fate, status in columns(
        tables["rows"], "center", "recipient_id", "donor_id", "fate", "status"
    ):
        if center and fate not in ("replaced", "repeated") and status != QUESTIONED:
            state = "excluded" if fate == "allocated" else "inactive" if fate == "inactive" else "quarantined"
            # Format 1 kept no valid rows outside the pool, so only there does `allocated` say that one was
            # valid.
            state = "quarantined" if state == "excluded" and "excluded_donors" in tables else state
            for role, name in zip(ROLES, (recipient, donor), strict=True):
                if name:
                    person = Person(role, center, name)
                    found[person] = Listing(
                        person, state, own_recipient_id=recipient if role == "donor" else None
                    )
    for role in ROLES:
        for name in (f"excluded_{role}s", f"{role}s"):
            if name in tables:
                found |= {listing.person: listing for listing in _valid(tables[name], role, as_of)}
    return found


def columns(table: pa.Table, *names: str) -> Iterator[tuple]:  # type: ignore[type-arg]
    """Yield some columns of each row."""
    return zip(*(table[name].to_pylist() for name in names), strict=True)


def _valid(table: pa.Table, role: Role, as_of: date) -> Iterator[Listing]:
    states = (
        ["excluded" if active else "inactive" for active in table["active"].to_pylist()]
        if "active" in table.column_names
        else ["pooled"] * len(table)
    )
    own = (f"{role}_{name}" for name in ("id", "abo", "birth_date", "age"))
    cells = columns(table, "center", *own, "mismatch_antigens", "recipient_id")
    for state, (center, name, abo, birthday, age, antigens, recipient) in zip(states, cells, strict=True):
        yield Listing(
            Person(role, center, name),
            state,
            abo,
            " ".join(sorted(antigens)) if antigens else None,
            recipient if role == "donor" else None,
            f"{birthday}/{birthday}" if birthday else _born(age, as_of),
        )


def _born(age: int | None, as_of: date) -> str | None:
    if age is None or not 0 <= age < min(as_of.year - 2, 150):  # an instance file's ages are not checked
        return None
    return "/".join(str(as_of - timedelta(years * 365.25)) for years in (age + 1, age))
