"""Whom a name meant at some moment, after `same_person` and `new_person`.

A person is known by the key of their newest name. One whose id was given away has a key that no name has.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date

from kpd.core.people import Person
from kpd.ledger.entries import Event, Logged
from kpd.ledger.moments import Moment, Place, chronological

_ALWAYS = Moment(date.min, date.min, (-1, 0))


@dataclass(eq=False, slots=True)
class Identity:
    """Someone whom an event has renamed, or told from another bearer of their id."""

    key: str
    name: Person
    """Their newest."""
    since: Place | None = None
    """The `new_person` that told them from an earlier bearer."""
    gave_way_to: Logged[Event] | None = None
    """The `new_person` that gave their id to someone else."""
    names: list[Person] = field(default_factory=list)
    """Oldest first."""
    merged_into: "Identity | None" = None

    def whole(self) -> "Identity":
        found = self
        while found.merged_into:
            found = found.merged_into
        return found


class Names:
    def __init__(self, events: Iterable[Logged[Event]]) -> None:
        self._bearers: dict[str, list[tuple[Moment, Identity]]] = {}
        """Everybody who has had a name, and since when."""
        self._subjects: dict[Place, Identity] = {}
        for related in _sharing_names([each for each in events if each.fact.changes_names]):
            for logged in chronological(related, _moment):
                self._apply(logged)
        everybody = (identity.whole() for bearers in self._bearers.values() for _, identity in bearers)
        self.identities = {identity.key: identity for identity in everybody}

    def __iter__(self) -> Iterator[str]:
        """Yield the key of each name that an event has touched."""
        return iter(self._bearers)

    def meant_by(self, logged: Logged[Event]) -> str:
        """Return whom an event is about. One with a date is about whoever had the id on that day."""
        if logged.place in self._subjects:
            return self._subjects[logged.place].whole().key
        return self.bearer(logged.fact.person.key, logged.moment())

    def bearer(self, key: str, at: Moment | None = None) -> str:
        """Return who had a name at that moment, or else has it now."""
        if key not in self._bearers:
            return key
        bearers = reversed(self._bearers[key])
        return next(each for since, each in bearers if at is None or since.precedes(at)).whole().key

    def _apply(self, logged: Logged[Event]) -> None:
        old, new = logged.fact.person, logged.fact.new_name
        subject = self._bearers.setdefault(old.key, [(_ALWAYS, Identity(old.key, old, names=[old]))])[-1][
            1
        ].whole()
        if new is None:
            if subject.key == old.key:
                subject.key, subject.gave_way_to = f"{old.key}\t{logged.place}", logged
            subject = Identity(old.key, old, logged.place, names=[old])
            self._bearers[old.key].append((_moment(logged), subject))
        else:
            other = self._bearers.setdefault(new.key, [(_ALWAYS, subject)])[-1][1].whole()
            if other is not subject and other.key == new.key:
                other.merged_into = subject
                subject.names += other.names
            elif other is not subject:  # A name that its last bearer has left behind is simply taken over.
                self._bearers[new.key].append((_moment(logged), subject))
            subject.key, subject.name = new.key, new
            subject.names.append(new)
        self._subjects[logged.place] = subject


def _moment(logged: Logged[Event]) -> Moment:
    """A new name holds at once, even if its date is still to come."""
    earliest, latest, place = logged.moment()
    return Moment(min(earliest, logged.recorded_on), min(latest, logged.recorded_on), place)


def _sharing_names(events: list[Logged[Event]]) -> Iterable[list[Logged[Event]]]:
    """Group the events whose order matters."""
    leaders: dict[str, str] = {}

    def leader(key: str) -> str:
        while (above := leaders.get(key, key)) != key:
            leaders[key] = key = leaders.get(above, above)
        return key

    for logged in events:
        leaders[leader(logged.fact.person.key)] = leader((logged.fact.new_name or logged.fact.person).key)
    groups = defaultdict(list)
    for logged in events:
        groups[leader(logged.fact.person.key)].append(logged)
    return groups.values()
