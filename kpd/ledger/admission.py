"""What may be recorded. A sheet is folded in on trial, and refused if the result breaks a rule that held."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from kpd.core.people import Person
from kpd.ledger.availability import Interval, absence
from kpd.ledger.entries import Event, Logged, Outcome
from kpd.ledger.fold import State
from kpd.ledger.kinds import EVENTS, STATUSES
from kpd.ledger.offers import Offer, Report, transplant_of
from kpd.ledger.phrases import describe_cause, describe_offer
from kpd.ledger.snapshot import double_booked

_WITHDRAW = "If that is wrong, --withdraw it first."
_RELIST = " If the graft failed, record the event relisted first."


class Breach(NamedTuple):
    rule: tuple[object, ...]
    """What tells it from every other breach."""
    culprits: Sequence[tuple[Logged[Outcome | Event], str]]
    """The facts that cannot stand, each with why not."""
    of: str | None = None
    """The person, where not even a new name may bring the breach about."""


def breaches(state: State) -> dict[object, Breach]:
    """List all that the facts in force cannot mean together."""
    rules = (_refused_moves, _contradictions, _second_kidneys, _double_bookings, _returns, _ids_given_away)
    return {breach.rule: breach for rule in rules for breach in rule(state)}


def reinterpreted(before: State, after: State) -> Iterator[tuple[Logged[Event], Logged[Outcome | Event]]]:
    """Yield each new name that is withdrawn, with each later fact that would then be about someone else."""
    kept = {each.place for own in after.events.values() for each in own}
    withdrawn = {
        key: gone[0]
        for key, own in before.events.items()
        if (gone := [each for each in own if each.fact.changes_names and each.place not in kept])
    }
    now = {each.place: keys for each, keys in _subjects(after).items()} if withdrawn else {}
    for logged, keys in _subjects(before).items() if withdrawn else ():
        for old, new in zip(keys, now.get(logged.place, ()), strict=False):
            if (
                old in withdrawn
                and withdrawn[old].place[0] <= logged.place[0]
                and _known_as(before, old) != _known_as(after, new)
            ):
                yield withdrawn[old], logged


def _subjects(state: State) -> dict[Logged[Outcome | Event], list[str]]:
    about: dict[Logged[Outcome | Event], list[str]] = {
        each: [key] for key, own in state.events.items() for each in own
    }
    for report in (report for own in state.reports.values() for report in own):
        # An acceptance holds everybody in the exchange.
        steps = report.offer.steps if report.offer and report.kind.accepts else [report.step]
        about[report.logged] = [key for step in steps for key in step.people if key]
    return about


def _known_as(state: State, key: str) -> object:
    identity = state.names.identities.get(key)
    return ({name.key for name in identity.names}, identity.since) if identity else ({key}, None)


def _offer(offer: Offer | None) -> str:
    return describe_offer(*offer.id, offer.name) if offer else "another record"


def _refused_moves(state: State) -> Iterator[Breach]:
    for offer in state.offers:
        for report, status, cause in offer.refused:
            why = (
                "is done. If that is wrong, --withdraw its transplants first."
                if status == "done"
                else f"is {status}, and cannot be {report.word}: {describe_cause(cause)}."
            )
            yield Breach(("move", report.logged.place), [(report.logged, f"{_offer(offer)} {why}")])


def _contradictions(state: State) -> Iterator[Breach]:
    """A failure cannot be followed by an acceptance, nor a transplant by a failure."""
    for (_, recipient), reports in state.reports.items():
        for earlier, later in combinations(reports, 2):
            first, second = earlier.kind, later.kind
            # A donation outside the pool that was declined may be offered again.
            again = not recipient and earlier.offer is not later.offer
            if (first.completes and second.bars_arc) or (
                first.bars_arc and second.trigger == "accepted" and not again
            ):
                advice = _WITHDRAW + _RELIST.replace("first", "instead") * bool(first.completes and recipient)
                why = f"this transplant is recorded as {earlier.word}. {advice}"
                yield Breach(("answer", later.logged.place), [(later.logged, why)])


def _second_kidneys(state: State) -> Iterator[Breach]:
    """Nobody gives twice, and nobody receives twice without `relisted`."""
    for key, times_out in state.times_out.items():
        kidneys = [each for each in times_out if each.status in ("donated", "transplanted")]
        for pair in combinations(kidneys, 2):
            if not any(one.is_over(other.start) for one, other in (pair, pair[::-1])):
                (first, name), (second, _) = (_transplant(state, key, each) for each in pair)
                said = f"the {name.role} {name} {STATUSES[pair[0].status].meaning} already, in"
                advice = _WITHDRAW + _RELIST * (name.role == "recipient")
                culprits = [
                    (a.logged, f"{said} {_offer(b.offer)}. {advice}")
                    for a, b in ((first, second), (second, first))
                ]
                yield Breach(
                    ("twice", name.role, frozenset(each.step.donation.arc for each in (first, second))),
                    culprits,
                    key,
                )


def _transplant(state: State, key: str, interval: Interval) -> tuple[Report, Person]:
    reports = (transplant_of(own) for people, own in state.reports.items() if key in people)
    report = next(each for each in reports if each and each.at == interval.start)
    donation = report.step.donation
    return (
        report,
        donation.recipient if donation.recipient and interval.status == "transplanted" else donation.donor,
    )


def _double_bookings(state: State) -> Iterator[Breach]:
    twice, offers = set(double_booked(state)), defaultdict(list)
    for offer in state.offers if twice else ():
        for key in twice.intersection(offer.needs()) if offer.status == "accepted" else ():
            offers[key].append(offer)
    for pair in {pair for own in offers.values() for pair in combinations(own, 2)}:
        culprits = [
            (
                report.logged,
                f"someone in this exchange is already accepted in {_offer(other)}. Record what became of "
                "that one first.",
            )
            for one, other in (pair, pair[::-1])
            for report in one.reports
            if report.kind.trigger == "accepted"
        ]
        yield Breach(("booked", frozenset(offer.id for offer in pair)), culprits)


def _returns(state: State) -> Iterator[Breach]:
    """A return that cannot bring its person back is a mistake, unless its `relisted` may be on the way."""
    for key, events in state.events.items():
        for logged in events:
            event, at = logged.fact, logged.moment()
            if not (lifts := EVENTS[event.event].lifts):
                continue
            begun = [each for each in state.times_out[key] if each.start.precedes(at)]
            ends_one = any(each.status in lifts and at in each.ends for each in begun)
            for staying in (each for each in begun if each.status not in lifts and not each.is_over(at)):
                can_return = staying.status in EVENTS["relisted"].lifts
                if staying.status in STATUSES and not (can_return and (event.day or ends_one)):
                    advice = "If they need a kidney again, record relisted." if can_return else _WITHDRAW
                    why = (
                        f"the {event.person.role} {event.person} {STATUSES[staying.status].meaning}. {advice}"
                    )
                    yield Breach(("return", logged.place), [(logged, why)])


def _ids_given_away(state: State) -> Iterator[Breach]:
    """Whoever is held, owed a kidney or a bridge donor must not lose their id, and with it their place."""
    released = (each for each in state.offers if each.accepted and each.cause == "new_person")
    claims = {key: ("held", offer) for offer in released for key in offer.needs()} | state.claims
    for key, identity in state.names.identities.items():
        out = [each for each in state.times_out.get(key, ()) if each.status in STATUSES]
        if (logged := identity.gave_way_to) and key in claims and not absence(out, state.today):
            why = (
                f"the person who had this id {STATUSES[claims[key][0]].meaning}. First record same_person "
                "with the id that they have now, or the event that took them out."
            )
            yield Breach(("given_away", logged.place), [(logged, why)])
