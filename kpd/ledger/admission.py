"""Whether an outcome or an event may be recorded, given the state that the log has reached."""

from collections.abc import Sequence

from kpd.ledger.entries import Event, Outcome
from kpd.ledger.fold import Fold
from kpd.ledger.identity import are_unlike
from kpd.ledger.kinds import EVENTS, OUTCOMES, STATUSES
from kpd.ledger.model import Member, Offer, Step
from kpd.ledger.sheet import Fault
from kpd.ledger.statuses import claims_of_offers
from kpd.ledger.wording import describe_cause


def outcome_is_news(outcome: Outcome, state: Fold) -> bool:
    """Return False if the log says as much already, and raise a Fault if it says otherwise."""
    kind = OUTCOMES[outcome.outcome]
    offer, step = state.locate(outcome)
    if not kind.is_answer:
        if kind.cancels and offer:
            return _may_cancel(offer, step, outcome.outcome)
        return not any(
            word == outcome.outcome and (each.donor, each.recipient) == (step.donor, step.recipient)
            for each, word in state.outcomes
        )
    if offer and (step.donation.arc, outcome.outcome) in offer.outcomes:
        return False
    old, answered = state.answers.get((step.donor, step.recipient), (None, None))
    # A donation outside the pool that was declined may be offered again.
    offered_again = old and answered is not offer and not step.recipient and OUTCOMES[old].bars_arc
    if old and not kind.may_follow(old) and not offered_again:
        if OUTCOMES[old].bars_arc == kind.bars_arc:
            return False
        advice = "If that is wrong, --withdraw it first."
        if OUTCOMES[old].completes and step.recipient:
            advice += " If the graft failed, record the event relisted instead."
        raise Fault("outcome", f"this transplant is recorded as {old}. {advice}")
    if kind.completes:
        _require_first_transplant(step)
    elif kind.accepts and offer:
        return _may_accept(offer, state)
    return True


def _may_cancel(offer: Offer, step: Step, word: str) -> bool:
    if any(recorded == word for _, recorded in offer.outcomes):
        return False
    if offer.status == "done" and (step.done or step.recipient):
        raise Fault("outcome", f"{offer} is done. If that is wrong, --withdraw its transplants first.")
    return True


def _require_first_transplant(step: Step) -> None:
    """Refuse a second transplant, which is all that can contradict a recorded one."""
    for member, status in ((step.donor, "donated"), (step.recipient, "transplanted")):
        if member and (earlier := member.absences.get(status)):
            advice = "If that is wrong, --withdraw it first."
            if status == "transplanted":
                advice += " If that graft failed, record the event relisted first."
            raise Fault(
                "outcome", f"{_who(member)} {STATUSES[status].meaning} already, in {earlier.offer}. {advice}"
            )


def _may_accept(offer: Offer, state: Fold) -> bool:
    if offer.status == "cancelled":
        raise Fault(
            "outcome", f"{offer} is cancelled, and cannot be accepted: {describe_cause(offer.cause)}."
        )
    if offer.status in ("open", "superseded") and not any(step.closed for step in offer.transplants):
        if found := state.obstacle(offer):
            raise Fault("outcome", f"{offer} cannot be accepted: {describe_cause(found[1])}.")
        for rival in state.rivals(offer):
            if _arcs(rival) == _arcs(offer):
                return False
            raise Fault("outcome", rivalry(rival))
    return True


def rivalry(other: Offer) -> str:
    """Say that another accepted offer stands in the way."""
    return f"someone in this exchange is already accepted in {other}. Record what became of that one first."


def _arcs(offer: Offer) -> set[tuple[Member, Member | None]]:
    return {(step.donor, step.recipient) for step in offer.steps}


def repeated_events(events: Sequence[Event], state: Fold) -> int:
    """Count how many of one person's events, from the first, end their history already.

    A sheet may be sent again as it grows. Someone may also be paused twice, on sheets that give no date.
    """
    member = state.members.get(events[0].person.key)
    known, new = [each.content for each in member.events] if member else [], [each.content for each in events]
    return next(
        size for size in range(min(len(known), len(new)), -1, -1) if known[len(known) - size :] == new[:size]
    )


def event_is_news(event: Event, state: Fold, recorded: set[tuple[object, ...]]) -> bool:
    """Return False if the log says as much already, and raise a Fault if the event cannot be."""
    kind, member = EVENTS[event.event], state.member(event.person)
    if event.content in recorded and (event.day or event.until or not kind.repeats):
        return False
    if kind.lifts:
        staying = [status for status in STATUSES if status in member.absences and status not in kind.lifts]
        if staying and not (member.absences.keys() & set(kind.lifts) and staying[0] == "transplanted"):
            advice = (
                "If they need a kidney again, record relisted."
                if staying[0] in EVENTS["relisted"].lifts
                else "If that is wrong, --withdraw it first."
            )
            raise Fault("event", f"{_who(member)} {STATUSES[staying[0]].meaning}. {advice}")
    if event.event == "new_person" and member.name and member.name.key == event.person.key:
        status = None if member.absence(state.as_of) else claims_of_offers(state).get(member, (None,))[0]
        if status:
            raise Fault(
                "event",
                f"the person who had this id {STATUSES[status].meaning}. First record same_person with the "
                "id that they have now, or the event that took them out.",
            )
    if names_someone_else(event, state):
        raise Fault(
            "new_id",
            f"{event.new_name} is someone with another typing. If that person has a new id too, record that "
            "as well; if the two have swapped ids, first give one of them a spare id. If that person is "
            "gone, record new_person for this id first.",
        )
    return True


def names_someone_else(event: Event, state: Fold) -> bool:
    """Whether a `same_person` gives an id that still belongs to someone who is plainly another person."""
    names = state.member(event.person).name, event.new_name
    old, new = (state.listings.get(person.key) if person else None for person in names)
    if not (old and new):
        return False
    other_group = bool(old.abo and new.abo and old.abo != new.abo)
    return (other_group and old.antigens != new.antigens) or are_unlike(old.antigens, new.antigens)


def _who(member: Member) -> str:
    return f"the {member.name.role} {member.name}" if member.name else "this person"
