"""Outcomes and events as the audit log stores them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Generic, NamedTuple, TypeVar

from kpd.core import formats
from kpd.core.people import Donation, Person
from kpd.errors import KpdError
from kpd.ledger.kinds import EVENTS, OUTCOMES
from kpd.ledger.moments import Moment, Place
from kpd.registry.log import Log, day_of

WITHDRAWN = "withdrawn"
OfferId = tuple[str, int | None]
"""A run and the number of its exchange."""


class Outcome(NamedTuple):
    """It carries its whole exchange, so that the run that offered it need not be at hand."""

    outcome: str
    run_id: str
    exchange_id: int | None
    """None for a transplant that is known by its people alone."""
    donation: Donation
    exchange: tuple[Donation, ...] = ()
    day: date | None = None
    cause: str | None = None
    note: str | None = None
    withdraws: bool = False
    bridge_donor: dict[str, Any] | None = None
    """Format 1 stored the next donor's row with a transplant, in case they became a bridge donor."""

    @property
    def content(self) -> object:
        """What a withdrawal shares with all that it takes back. It leaves a donation with no answer."""
        kind = OUTCOMES[self.outcome]
        if kind.cancels:
            return self.run_id, self.exchange_id
        return self.donation.arc, None if kind.is_answer else self.outcome

    def stored(self) -> dict[str, Any]:
        return {
            "outcome": WITHDRAWN if self.withdraws else self.outcome,
            "withdraws": self.outcome if self.withdraws else None,
            "date": self.day and str(self.day),
            "cause": self.cause,
            "note": self.note,
            "run_id": self.run_id,
            "exchange_id": self.exchange_id,
            "gift": self.donation._asdict(),
            "exchange": [donation._asdict() for donation in self.exchange],
            "bridge_donor": None,
        }


class Confirmed(NamedTuple):
    """A change that a center vouches for. Of antibodies, `was` has those that are gone."""

    field: str
    was: tuple[str, ...]
    now: tuple[str, ...]
    since: str | None
    """The run that listed the old value, which tells this change from a later one just like it."""


class Event(NamedTuple):
    event: str
    person: Person
    day: date | None = None
    until: date | None = None
    new_name: Person | None = None
    note: str | None = None
    withdraws: bool = False
    keeps_id: bool = False
    """This `new_person` tells someone from a look-alike, and takes the id from nobody."""
    changes: tuple[Confirmed, ...] | None = None

    @property
    def content(self) -> tuple[object, ...]:
        """What two rows share if they say the same."""
        new_name = self.new_name and self.new_name.key
        return self.event, self.person.key, self.day, self.until, new_name, self.changes

    @property
    def changes_names(self) -> bool:
        return self.new_name is not None or (self.event == "new_person" and not self.keeps_id)

    def stored(self) -> dict[str, Any]:
        return {
            "event": self.event,
            **self.person._asdict(),
            "date": self.day and str(self.day),
            "until": self.until and str(self.until),
            "new_center": self.new_name and self.new_name.center,
            "new_id": self.new_name and self.new_name.id,
            "note": self.note,
            "withdrawn": self.withdraws,
            "keeps_id": self.keeps_id,
            **({"changes": [each._asdict() for each in self.changes]} if self.changes else {}),
        }


Fact = TypeVar("Fact", bound=Outcome | Event, covariant=True)


@dataclass(eq=False, slots=True)
class Logged(Generic[Fact]):
    place: Place
    recorded_on: date
    fact: Fact

    def moment(self, not_before: date = date.min) -> Moment:
        day = self.fact.day
        return Moment(day or not_before, day or max(self.recorded_on, not_before), self.place)


Facts = Sequence[Logged[Outcome | Event]]


def only(kind: type[Fact], facts: Facts) -> list[Logged[Fact]]:
    """Pick the outcomes, or the events."""
    return [each for each in facts if type(each.fact) is kind]  # type: ignore[misc]


def logged_facts(log: Log) -> list[Logged[Outcome | Event]]:
    """List every outcome and event in the order in which they were recorded, withdrawals too."""
    facts: list[Logged[Outcome | Event]] = []
    exchanges: dict[OfferId, tuple[Donation, ...]] = {}
    for position, entry in enumerate(log.entries):
        if entry["event"] == "outcomes":
            try:
                rows = [_outcome(each, exchanges) for each in entry["outcomes"]]
                facts += logged_at(position, day_of(entry), (*rows, *map(_event, entry.get("events", ()))))
            except (LookupError, TypeError, ValueError):
                raise KpdError(
                    "The audit log has an outcome or an event that this kpd cannot read."
                ) from None
    return facts


def logged_at(position: int, day: date, rows: Iterable[Fact]) -> Iterator[Logged[Fact]]:
    """Give the rows of one entry their places."""
    return (Logged((position, row), day, fact) for row, fact in enumerate(rows))


def withdrawals(facts: Facts) -> dict[Place, Place]:
    """Return the place of each fact that was taken back, with that of its withdrawal."""
    taken: dict[Place, Place] = {}
    pending: defaultdict[object, list[Place]] = defaultdict(list)
    for logged in reversed(facts):
        fact = logged.fact
        if fact.withdraws:
            pending[fact.content].append(logged.place)
        elif pending and (places := pending.get(fact.content)):
            taken[logged.place] = places.pop() if isinstance(fact, Event) else places[-1]
    return taken


def in_force(facts: Facts) -> list[Logged[Outcome | Event]]:
    """Leave out each withdrawal, and what it took back."""
    taken = withdrawals(facts)
    return [each for each in facts if not each.fact.withdraws and each.place not in taken]


def _outcome(stored: dict[str, Any], exchanges: dict[OfferId, tuple[Donation, ...]]) -> Outcome:
    withdraws, day = stored["outcome"] == WITHDRAWN, stored.get("date")
    name = formats.withdrawn_outcome(stored) if withdraws else stored["outcome"]
    if name not in OUTCOMES:
        raise LookupError(name)
    offer, donation = (stored["run_id"], stored["exchange_id"]), Donation(**stored["gift"])
    if donation not in exchanges.get(offer, ()):
        exchanges[offer] = tuple(Donation(**each) for each in stored["exchange"])
    return Outcome(
        name,
        *offer,
        donation,
        exchanges[offer],
        date.fromisoformat(day) if day else None,
        stored.get("cause"),
        stored["note"],
        withdraws,
        stored["bridge_donor"],
    )


def _event(stored: dict[str, Any]) -> Event:
    if stored["event"] not in EVENTS:
        raise LookupError(stored["event"])
    role, day, until = stored["role"], stored["date"], stored["until"]
    return Event(
        stored["event"],
        Person(role, stored["center"], stored["id"]),
        day and date.fromisoformat(day),
        until and date.fromisoformat(until),
        stored["new_id"] and Person(role, stored["new_center"], stored["new_id"]),
        stored["note"],
        stored["withdrawn"],
        stored.get("keeps_id", False),
        tuple(
            Confirmed(each["field"], tuple(each["was"]), tuple(each["now"]), each["since"])
            for each in stored.get("changes", ())
        )
        or None,
    )
