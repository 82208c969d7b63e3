"""The ledger's codes in words."""

from kpd.core.people import Donation
from kpd.ledger.entries import Confirmed, Event, Outcome
from kpd.ledger.kinds import STATUSES
from kpd.ledger.state import Ledger, PersonState

# What follows for an offer that new data rules out, by the status that the run leaves it in.
IF_INCOMPATIBLE = {
    "accepted": "Do not operate. Its people stay held until the registry records what happened.",
    "cancelled": "The offer was open, and is cancelled.",
    "open": "An official run on this data would cancel the offer.",
}
_CAUSES = {
    "incompatible": "new data rules out one of its transplants",
    "another_transplant": "someone in it took part in another transplant",
    "another_offer": "someone in it was accepted in another offer",
    "same_offer": "the same exchange goes ahead as another run offered it",
    "new_person": "the id of someone in it now names another person",
    "taken_out": "someone in it can no longer take part",
    "cancelled": "it was called off",
    "positive_crossmatch": "a crossmatch was positive",
    "declined": "a transplant was declined",
    "earlier_outcome": "one of its transplants had been ruled out",
}


def describe_offer(run_id: str | None, exchange_id: int | None, name: str | None = None) -> str:
    if not exchange_id:
        return f"a transplant recorded by name for run {run_id}"
    return f"exchange {exchange_id} of run {run_id}" + (f" (offer {name})" if name else "")


def describe_cause(cause: str | None) -> str:
    """Say why an offer ended."""
    if cause in STATUSES:
        return f"someone in it {STATUSES[cause].meaning}"
    return _CAUSES.get(cause, f"the outcome {cause} was reported") if cause else ""


def describe_status(state: PersonState) -> str:
    """Complete a sentence that starts with the person."""
    offer = f" ({describe_offer(state.offer_run_id, state.offer_exchange_id)})" if state.offer_run_id else ""
    return STATUSES[state.status].meaning + (f" through {state.until}" if state.until else "") + offer


def describe_donation(donation: Donation) -> str:
    outside = "a later chain" if donation.kind == "bridge" else "the waiting list"
    return f"{donation.donor} to {donation.recipient or outside}"


def describe_fact(fact: Outcome | Event) -> str:
    """Name an outcome or an event, with all that a row would need to withdraw it."""
    details: dict[str, object]
    if isinstance(fact, Outcome):
        details = {" on": fact.day, ", with the cause": fact.cause}
        text = f"{fact.outcome} for {describe_donation(fact.donation)}"
    else:
        details = {" from": fact.day, " until": fact.until, ", now": fact.new_name}
        text = f"{fact.event} for {fact.person}"
        text += "".join(f", {describe_confirmed(each)}" for each in fact.changes or ())
    return text + "".join(f"{word} {value}" for word, value in details.items() if value)


def describe_confirmed(change: Confirmed) -> str:
    was, now = " ".join(change.was), " ".join(change.now)
    return f"{change.field} from {was or 'any'} to {now}" if now else f"{change.field} without {was}"


def double_bookings(ledger: Ledger) -> list[str]:
    """Say whom two accepted offers need. This names people at any center."""
    lines = []
    for state in (ledger.people[key] for key in ledger.double_booked):
        offers = [
            describe_offer(offer.run_id, offer.exchange_id, offer.name)
            for offer in ledger.offers
            if offer.status == "accepted"
            and any(
                person and person.key == state.key
                for each in offer.donations
                for person in (each.donor, each.recipient, each.own_recipient)
            )
        ]
        lines.append(
            f"DOUBLE BOOKED: the {state.role} {state.person} is accepted in {' and in '.join(offers)}. Do "
            "not operate until cancelled is recorded for one of them."
        )
    return lines
