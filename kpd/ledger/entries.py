"""Outcomes and events as the audit log stores them."""

from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

from kpd.errors import KpdError
from kpd.ledger.kinds import EVENTS, OUTCOMES
from kpd.people import Donation, Person
from kpd.registry.log import Log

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
    note: str | None = None
    withdraws: bool = False
    bridge_donor: dict[str, Any] | None = None
    """Format 1 stored the next donor's row with a transplant, in case they became a bridge donor."""

    def stored(self) -> dict[str, Any]:
        return {
            "outcome": WITHDRAWN if self.withdraws else self.outcome,
            "withdraws": self.outcome if self.withdraws else None,
            "note": self.note,
            "run_id": self.run_id,
            "exchange_id": self.exchange_id,
            "gift": self.donation._asdict(),
            "exchange": [donation._asdict() for donation in self.exchange],
            "bridge_donor": None,
        }


class Event(NamedTuple):
    event: str
    person: Person
    day: date | None = None
    until: date | None = None
    new_name: Person | None = None
    note: str | None = None
    withdraws: bool = False

    @property
    def content(self) -> tuple[object, ...]:
        """What two rows share if they say the same."""
        return self.event, self.person.key, self.day, self.until, self.new_name and self.new_name.key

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
        }


class Logged(NamedTuple):
    position: int
    """The place in the log of the entry that holds it."""
    fact: Outcome | Event


def logged_facts(log: Log) -> Iterator[Logged]:
    """Yield every outcome and event in the order in which they were recorded, withdrawals too."""
    exchanges: dict[OfferId, tuple[Donation, ...]] = {}
    for position, entry in enumerate(log.entries):
        if entry["event"] == "outcomes":
            try:
                yield from [Logged(position, _outcome(each, exchanges)) for each in entry["outcomes"]]
                yield from [Logged(position, _event(each)) for each in entry.get("events", ())]
            except (LookupError, TypeError, ValueError):
                raise KpdError(
                    "The audit log has an outcome or an event that this kpd cannot read."
                ) from None


def in_force(facts: list[Logged]) -> list[Logged]:
    """Leave out each withdrawal, and what it took back."""
    kept: list[Logged] = []
    events: list[tuple[object, ...]] = []
    outcomes: set[object] = set()
    for logged in reversed(facts):
        fact = logged.fact
        if isinstance(fact, Event):
            if fact.withdraws:
                events.append(fact.content)
            elif events and fact.content in events:
                events.remove(fact.content)
            else:
                kept.append(logged)
        elif fact.withdraws:
            outcomes.add(withdrawal_key(fact))
        elif not outcomes or withdrawal_key(fact) not in outcomes:
            kept.append(logged)
    return kept[::-1]


def withdrawal_key(outcome: Outcome) -> object:
    """Return what a withdrawal shares with the outcomes that it takes back.

    Withdrawing a donation's answer leaves it with none. Any other outcome is withdrawn by itself.
    """
    kind = OUTCOMES[outcome.outcome]
    if kind.cancels:
        return outcome.run_id, outcome.exchange_id
    return outcome.donation.arc, None if kind.is_answer else outcome.outcome


def _outcome(stored: dict[str, Any], exchanges: dict[OfferId, tuple[Donation, ...]]) -> Outcome:
    withdraws = stored["outcome"] == WITHDRAWN
    # Format 1 had only answers, and did not say which one was withdrawn.
    name = (stored.get("withdraws") or "accepted") if withdraws else stored["outcome"]
    if name not in OUTCOMES:
        raise LookupError(name)
    offer, donation = (stored["run_id"], stored["exchange_id"]), Donation(**stored["gift"])
    if donation not in exchanges.get(offer, ()):
        exchanges[offer] = tuple(Donation(**each) for each in stored["exchange"])
    return Outcome(
        name, *offer, donation, exchanges[offer], stored["note"], withdraws, stored["bridge_donor"]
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
    )
