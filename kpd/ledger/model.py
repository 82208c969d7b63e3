"""People and offers while the fold is at work on them. They refer to each other, and not to names."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from kpd.ledger.entries import Event
from kpd.ledger.kinds import STATUSES
from kpd.people import Donation, Person


class Absence(NamedTuple):
    offer: "Offer | None" = None
    until: date | None = None


@dataclass(eq=False, slots=True)
class Member:
    """One human being, whatever they are called."""

    name: Person | None
    """None once their id has been given to someone else."""
    absences: dict[str, Absence] = field(default_factory=dict)
    """Each status that keeps them out."""
    offers: "list[Offer]" = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    last_kidney: int = -1
    """When they last got a kidney, as a place in the log."""
    back_on: date | None = None
    """The date of their latest return, where it has one."""
    confirmed_at: int = -1
    distinct: bool = False

    def absence(self, day: date) -> str | None:
        """Return the status that keeps them out on that day, if any does."""
        if not self.absences:
            return None
        current = {status for status, (_, until) in self.absences.items() if until is None or until >= day}
        return next((status for status in STATUSES if status in current), None)


@dataclass(eq=False, slots=True)
class Step:
    """A donation within an offer."""

    donation: Donation
    donor: Member
    recipient: Member | None
    own_recipient: Member | None
    outcome: str | None = None
    done: bool = False
    closed: bool = False
    """It was ruled out; or, being a donation outside the pool, it was called off."""


@dataclass(eq=False, slots=True)
class Offer:
    run_id: str
    exchange_id: int | None
    offered_on: date
    position: int
    """Its run's place in the log."""
    steps: list[Step]
    status: str = "open"
    cause: str | None = None
    ended_at: int = -1
    outcomes: set[tuple[object, str]] = field(default_factory=set)
    """Every arc and outcome that was recorded for it."""

    @property
    def transplants(self) -> list[Step]:
        """The steps that decide whether it is done: those within the pool, if it has any."""
        return [step for step in self.steps if step.recipient] or self.steps

    def received(self, member: Member | None) -> bool:
        return any(step.done and step.recipient is member for step in self.steps)

    def still_needs(self) -> list[Member]:
        """Return the people who have a part left to play in it."""
        members: list[Member] = []
        for step in self.steps:
            if not (step.done or step.closed):
                members += filter(None, (step.donor, step.recipient))
                if step.own_recipient and not self.received(step.own_recipient):
                    members.append(step.own_recipient)
        return list(dict.fromkeys(members))

    def __str__(self) -> str:
        return offer_name(self.run_id, self.exchange_id)


def offer_name(run_id: str | None, exchange_id: int | None) -> str:
    """Name an offer for a message."""
    return (
        f"exchange {exchange_id} of run {run_id}"
        if exchange_id
        else f"a transplant recorded by name for run {run_id}"
    )
