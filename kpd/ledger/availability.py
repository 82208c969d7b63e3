"""Who is out, and when: a pure function of one person's dated events and transplants."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from kpd.ledger.entries import Event, Logged, OfferId
from kpd.ledger.kinds import EVENTS, STATUSES
from kpd.ledger.moments import Moment

_DAY = timedelta(1)
_RANK = {status: rank for rank, status in enumerate(("new_person", *STATUSES))}


class Interval(NamedTuple):
    """A time during which someone is out, or something stands in an offer's way."""

    status: str
    start: Moment
    ends: tuple[Moment, ...] = ()
    """Each of these would end it by itself."""
    until: date | None = None
    offer: OfferId | None = None

    def has_begun(self, day: date) -> bool:
        """A death or a transplant is a fact that no run may ignore, whatever its date."""
        return self.start.earliest <= day or not (
            self.status in EVENTS and EVENTS[self.status].waits_for_date
        )

    def covers(self, day: date) -> bool:
        return self.has_begun(day) and all(day < end.earliest for end in self.ends)

    def is_over(self, at: Moment) -> bool:
        """Whoever is back on some day is back for the whole of it."""
        return any(end.precedes(at) or (end.is_dated and end.latest == at.earliest) for end in self.ends)


def intervals(events: Sequence[Logged[Event]], transplants: Iterable[Interval] = ()) -> list[Interval]:
    """Return one person's times out, each with the later events that end it."""
    begun, returns = list(transplants), []
    for logged in events:
        event, start = logged.fact, logged.moment()
        if EVENTS[event.event].takes_out:
            back = event.until and min(event.until, date.max - _DAY) + _DAY
            begun.append(
                Interval(event.event, start, (Moment(back, back, start.place),) if back else (), event.until)
            )
        elif lifts := EVENTS[event.event].lifts:
            returns.append((start, lifts))
    if not returns:
        return begun
    return [
        each._replace(
            ends=(
                *each.ends,
                *(at for at, lifts in returns if each.status in lifts and each.start.precedes(at)),
            )
        )
        for each in begun
    ]


def absence(times_out: Sequence[Interval], *days: date) -> Interval | None:
    """Return the gravest and longest of the intervals that keep someone out on any of these days."""
    covering = [each for each in times_out for day in days if each.covers(day)]
    if len(covering) < 2:
        return covering[0] if covering else None
    return max(covering, key=lambda each: (-_RANK[each.status], each.until or date.max, each.start))
