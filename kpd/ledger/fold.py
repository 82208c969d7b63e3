"""The fold: from the runs, outcomes and events in the log's order to the state of each person and offer.

It reads no file and no clock. Whatever it is given has been recorded, so it refuses nothing.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from kpd.ledger.entries import Event, Logged, OfferId, Outcome
from kpd.ledger.kinds import EVENTS, LIVE, OUTCOMES
from kpd.ledger.listings import Listing
from kpd.ledger.model import Absence, Member, Offer, Step
from kpd.ledger.state import PersonState
from kpd.people import Donation, Person
from kpd.registry.log import LoggedRun

Exchanges = Mapping[int | None, Sequence[Donation]]


@dataclass(frozen=True)
class RunFacts:
    """A run, with as much of what it published as the caller needs to know about."""

    run: LoggedRun
    exchanges: Exchanges = field(default_factory=dict)
    listings: Sequence[Listing] = ()
    known_before: Mapping[str, PersonState] | None = None
    """The listings of all runs before it, where those are not given one by one."""


def fold(runs: Sequence[RunFacts], facts: Sequence[Logged], as_of: date) -> "Fold":
    """Replay the runs and the facts that are in force, as a run of that date sees them."""
    state = Fold(as_of)
    # An outcome knows its exchange, so an old run's folder need not be opened for it.
    answered: defaultdict[str, dict[int | None, Sequence[Donation]]] = defaultdict(dict)
    for _, fact in facts:
        if isinstance(fact, Outcome) and fact.exchange_id:
            answered[fact.run_id].setdefault(fact.exchange_id, fact.exchange)
    official = [each.run for each in runs if each.run.makes_offers]
    timeline: list[tuple[int, RunFacts | Outcome | Event]] = [(each.run.position, each) for each in runs]
    timeline += [(_takes_effect(logged, official), logged.fact) for logged in facts]
    for state.position, item in sorted(timeline, key=lambda entry: entry[0]):
        if isinstance(item, RunFacts):
            state.add_run(item, answered[item.run.run_id])
        else:
            state.add(item)
    return state


def _takes_effect(logged: Logged, official: Sequence[LoggedRun]) -> int:
    """Return the place in the log at which a fact takes effect.

    An event that was recorded ahead of its date comes after the runs that did not yet see it.
    """
    position, fact = logged
    if isinstance(fact, Event) and fact.day and EVENTS[fact.event].waits_for_date:
        for run in reversed(official):
            if run.position < position:
                break
            if run.as_of < fact.day:
                return run.position
    return position


class Fold:
    def __init__(self, as_of: date) -> None:
        self.as_of = as_of
        self.position = 0
        self.last_run: LoggedRun | None = None
        self.members: dict[str, Member] = {}
        """By the key of each of their names."""
        self.listings: dict[str, PersonState] = {}
        self.offers: dict[object, Offer] = {}
        self.outcomes: list[tuple[Step, str]] = []
        self.answers: dict[tuple[Member, Member | None], tuple[str, Offer | None]] = {}
        """The last answer for each donor and recipient, with the offer that it was given for."""
        self._open: list[Offer] = []

    @property
    def day(self) -> date:
        """The date that the registry has reached. Unlike `as_of`, it is the same whoever looks back."""
        return self.last_run.as_of if self.last_run else date.min

    def member(self, person: Person) -> Member:
        key = person.key
        return self.members.get(key) or self.members.setdefault(key, Member(person))

    def add_run(self, facts: RunFacts, answered: Exchanges) -> None:
        run = facts.run
        if run.role == "official":
            for run_id, exchange_id in run.incompatible:
                if (offer := self.offers.get((run_id, exchange_id))) and offer.status == "open":
                    self._end(offer, "cancelled", "incompatible")
        if run.makes_offers:
            for offer in self._open:
                if offer.status == "open":
                    self._end(offer, "superseded")
            self._open, self.last_run = [], run
            if facts.known_before is not None:
                self.listings = dict(facts.known_before)
            for listing in facts.listings:
                self._list(listing, run.run_id)
        for exchange_id, donations in {**answered, **facts.exchanges}.items():
            offer = self._make_offer((run.run_id, exchange_id), donations, run)
            if run.makes_offers:
                offer.status = "open"
                self._open.append(offer)
                self._end_if_impossible(offer)

    def add(self, fact: Outcome | Event) -> None:
        if isinstance(fact, Event):
            self._add_event(fact)
            return
        kind = OUTCOMES[fact.outcome]
        offer, step = self.locate(fact)
        step.outcome = fact.outcome
        self.outcomes.append((step, fact.outcome))
        if kind.is_answer:
            self.answers[step.donor, step.recipient] = fact.outcome, offer
        if kind.bars_arc:
            self._bar(step, offer, fact.outcome)
        if offer is None:
            return
        offer.outcomes.add((step.donation.arc, fact.outcome))
        if kind.completes:
            self._complete(step, offer)
        if kind.accepts and offer.status in ("open", "superseded"):
            offer.status = "accepted"
            self._end_if_impossible(offer)
        if kind.completes and offer.status == "accepted":
            # An exchange that has begun goes before one that has only been agreed.
            for rival in self.rivals(offer):
                self._end(rival, "cancelled", "another_transplant")
        if kind.cancels:
            step.closed = step.closed or step.recipient is None
            if offer.status in (*LIVE, "superseded"):
                self._end(offer, "cancelled", fact.outcome)

    def locate(self, outcome: Outcome) -> tuple[Offer | None, Step]:
        """Find an outcome's offer and step. One of a run that the log has lost is made on the way."""
        donation = outcome.donation
        if not (outcome.exchange_id or OUTCOMES[outcome.outcome].accepts):
            return None, self._step(donation)
        name = outcome.run_id, outcome.exchange_id
        key = name if outcome.exchange_id else (name, donation.arc)
        offer = self.offers.get(key) or self._make_offer(name, (), self.last_run, key)
        for step in offer.steps:
            if step.donation.arc == donation.arc:
                return offer, step
        known = {step.donation.arc for step in offer.steps}
        self._add_steps(offer, [each for each in outcome.exchange or (donation,) if each.arc not in known])
        return offer, next(step for step in offer.steps if step.donation.arc == donation.arc)

    def rivals(self, offer: Offer) -> list[Offer]:
        """Return the other accepted offers that need one of the same people."""
        return [
            other
            for member in offer.still_needs()
            for other in member.offers
            if other is not offer and other.status == "accepted" and member in other.still_needs()
        ]

    def obstacle(self, offer: Offer) -> tuple[Member, str] | None:
        """Return someone whom the offer still needs and who is out, with their status."""
        for member in offer.still_needs():
            if status := member.absence(self.day) if member.name else "new_person":
                return member, status
        return None

    def _make_offer(
        self, name: OfferId, donations: Iterable[Donation], run: LoggedRun | None, key: object = None
    ) -> Offer:
        offered_on, position = (run.as_of, run.position) if run else (self.as_of, -1)
        offer = self.offers[key or name] = Offer(*name, offered_on, position, [], status="superseded")
        self._add_steps(offer, donations)
        return offer

    def _add_steps(self, offer: Offer, donations: Iterable[Donation]) -> None:
        for step in map(self._step, donations):
            offer.steps.append(step)
            for member in (step.donor, step.recipient, step.own_recipient):
                if member and offer not in member.offers:
                    member.offers.append(offer)

    def _step(self, donation: Donation) -> Step:
        recipient, own = donation.recipient, donation.own_recipient
        step = Step(
            donation,
            self.member(donation.donor),
            recipient and self.member(recipient),
            own and self.member(own),
        )
        if step.recipient and (answer := self.answers.get((step.donor, step.recipient))):
            step.done, step.closed = OUTCOMES[answer[0]].completes, OUTCOMES[answer[0]].bars_arc
        return step

    def _end(self, offer: Offer, status: str, cause: str | None = None) -> None:
        offer.status, offer.cause, offer.ended_at = status, cause, self.position

    def _end_if_impossible(self, offer: Offer) -> None:
        if any(step.closed for step in offer.transplants):
            self._end(offer, "failed", "earlier_outcome")
        elif found := self.obstacle(offer):
            self._end(offer, "cancelled", found[1])

    def _same_steps(self, step: Step) -> Iterator[tuple[Offer, Step]]:
        """Yield this transplant in each offer that has it, since several runs may have offered it."""
        for offer in step.donor.offers:
            for other in offer.steps:
                if other is step or (
                    step.recipient and other.donor is step.donor and other.recipient is step.recipient
                ):
                    yield offer, other

    def _bar(self, step: Step, named: Offer | None, outcome: str) -> None:
        for offer, same in self._same_steps(step):
            same.closed, same.outcome = True, outcome
            if same in offer.transplants and (
                offer.status in LIVE or (offer is named and offer.status == "superseded")
            ):
                self._end(offer, "failed", outcome)
        if step.donation.kind == "bridge":
            step.donor.absences["left"] = Absence(named)

    def _complete(self, step: Step, named: Offer) -> None:
        step.donor.absences["donated"] = Absence(named)
        if step.recipient:
            step.recipient.absences["transplanted"] = Absence(named)
            step.recipient.last_kidney = self.position
        elif step.donation.kind == "list_exchange" and step.own_recipient:
            step.own_recipient.absences["list_exchange"] = Absence(named)
        for offer, same in self._same_steps(step):
            same.done, same.closed, same.outcome = True, False, step.outcome
            if (
                offer.status != "done"
                and (offer is named or offer.status != "superseded")
                and all(each.done for each in offer.transplants)
            ):
                self._end(offer, "done")
        for member in filter(None, (step.donor, step.recipient or step.own_recipient)):
            self._cancel_offers(member, "another_transplant", spare=named)

    def _cancel_offers(
        self, member: Member, cause: str, until: date | None = None, spare: Offer | None = None
    ) -> None:
        for offer in member.offers:
            if (
                offer.status in LIVE
                and offer is not spare
                and member in offer.still_needs()
                and (until is None or until >= offer.offered_on)
            ):
                self._end(offer, "cancelled", cause)

    def _add_event(self, event: Event) -> None:
        kind, member = EVENTS[event.event], self.member(event.person)
        if event.event == "new_person":
            member = self._give_name_away(member, event.person)
        elif event.new_name:
            self._rename(member, event.new_name)
        member.events.append(event)
        if kind.waits_for_date and event.day and event.day > self.as_of:
            return
        if not kind.takes_out:
            member.confirmed_at = self.position
        # A sheet may tell of an absence after one that told of its end.
        elif event.event == "died" or not (event.day and member.back_on and event.day < member.back_on):
            member.absences[event.event] = Absence(until=event.until)
            self._cancel_offers(member, event.event, event.until)
            if event.event == "transplanted_elsewhere":
                member.last_kidney = self.position
        for status in kind.lifts:
            if not self._began_after(member, status, event.day):
                member.absences.pop(status, None)
            member.back_on = event.day

    def _began_after(self, member: Member, status: str, day: date | None) -> bool:
        last = next((each for each in reversed(member.events) if each.event == status), None)
        return bool(day and last and last.day and day < last.day <= self.as_of)

    def _give_name_away(self, member: Member, person: Person) -> Member:
        if member.name and member.name.key == person.key:
            self._cancel_offers(member, "new_person")
            member.name = None
            self.listings.pop(person.key, None)
        self.members[person.key] = Member(person, distinct=True)
        return self.members[person.key]

    def _rename(self, member: Member, name: Person) -> None:
        old, other = member.name, self.members.get(name.key)
        # A name that its last bearer has left behind is simply taken over.
        if other and other is not member and other.name and other.name.key == name.key:
            self._merge(other, member)
        self.members[name.key], member.name = member, name
        if old and (listing := self.listings.pop(old.key, None)):
            newer = self.listings.get(name.key)
            if newer:
                entered = listing.runs_entered + newer.runs_entered
                listing = newer._replace(first_run_id=listing.first_run_id, runs_entered=entered)
            self.listings[name.key] = listing._replace(key=name.key, center=name.center, id=name.id)

    def _merge(self, gone: Member, kept: Member) -> None:
        kept.absences |= gone.absences
        kept.offers += [offer for offer in gone.offers if offer not in kept.offers]
        kept.events += gone.events
        kept.last_kidney = max(kept.last_kidney, gone.last_kidney)

        def merged(member: Member) -> Member:
            return kept if member is gone else member

        for step in (
            *(step for offer in gone.offers for step in offer.steps),
            *(step for step, _ in self.outcomes),
        ):
            step.donor = merged(step.donor)
            step.recipient = step.recipient and merged(step.recipient)
            step.own_recipient = step.own_recipient and merged(step.own_recipient)
        self.members = {key: merged(member) for key, member in self.members.items()}
        self.answers = {
            (merged(donor), recipient and merged(recipient)): answer
            for (donor, recipient), answer in self.answers.items()
        }
        if status := kept.absence(self.day):
            self._cancel_offers(kept, status)

    def _list(self, listing: Listing, run_id: str) -> None:
        member = self.members.get(listing.person.key)
        person = (
            listing.person
            if member is None or member.name is None or member.name.key == listing.person.key
            else member.name
        )
        key = person.key
        old = self.listings.get(key) or PersonState(key, *person, first_run_id=run_id)
        if old.last_run_id == run_id and old.listed_as == "pooled":
            return  # They are listed under two names.
        self.listings[key] = PersonState(
            key,
            *person,
            listing.abo or old.abo,
            listing.antigens or old.antigens,
            listing.own_recipient_id,
            listing.listed_as,
            old.first_run_id,
            run_id,
            old.runs_entered + (listing.listed_as == "pooled"),
        )
