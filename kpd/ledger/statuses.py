"""Read off a finished fold what each person's status is, and what a run needs to know."""

from collections.abc import Iterator, Mapping

from kpd.ledger.fold import Fold
from kpd.ledger.kinds import LIVE, OUTCOMES
from kpd.ledger.model import Member, Offer, Step
from kpd.ledger.state import ArcOutcome, Ledger, OfferState, PersonState
from kpd.people import Donation

_BY_THE_LOG = PersonState._fields.index("status")


def claims_of_offers(state: Fold) -> dict[Member, tuple[str, Offer]]:
    """Return whom the offers leave held, promised to the waiting list, owed a kidney or a bridge donor."""
    found: dict[str, dict[Member, Offer]] = {"bridge": {}, "owed": {}, "promised": {}, "held": {}}
    for offer in state.offers.values():
        if offer.status == "accepted":
            found["held"] |= dict.fromkeys(offer.still_needs(), offer)
        elif offer.status in ("done", "failed", "cancelled"):
            for status, member in _left_over(offer):
                found[status][member] = offer
    return {member: (status, offer) for status, members in found.items() for member, offer in members.items()}


def _left_over(offer: Offer) -> Iterator[tuple[str, Member]]:
    for step in offer.steps:
        own, kind = step.own_recipient, step.donation.kind
        if own is None:
            continue
        if step.done:
            if own.last_kidney <= offer.position and kind != "list_exchange":
                yield "owed", own
        elif kind in ("chain", "chain_end", "bridge") and offer.received(own):
            if kind != "chain_end":
                yield "bridge", step.donor
            elif not step.closed:
                yield "promised" if offer.status == "done" else "bridge", step.donor


def snapshot(state: Fold, positions: Mapping[str, int]) -> Ledger:
    """Give the state its plain form. `positions` has each run's place in the log."""
    claims = claims_of_offers(state)
    barred = {
        member
        for step, outcome in state.outcomes
        if OUTCOMES[outcome].bars_arc and step.recipient
        for member in (step.donor, step.recipient)
    }
    people, former_names = dict(state.listings), {}
    for key in state.listings.keys() - state.members.keys():
        # A listing that was frozen says what the log said then, and a withdrawal may have changed that.
        people[key] = PersonState(*people[key][:_BY_THE_LOG])  # type: ignore[arg-type]
    for key, member in state.members.items():
        if member.name is None:
            continue
        if (newest := member.name.key) != key:
            former_names[key] = newest
            continue
        listed = people.get(key) or PersonState(key, *member.name)
        status, offer = claims.get(member, ("waiting", None))
        until = None
        if absence := member.absence(state.as_of):
            status, (offer, until) = absence, member.absences[absence]
        people[key] = PersonState._make(
            (
                *listed[:_BY_THE_LOG],
                *(status, offer and offer.run_id, offer and offer.exchange_id, until),
                status != "waiting" or member in barred or member.last_kidney >= 0,
                member.confirmed_at > positions.get(listed.last_run_id or "", -1),
                member.distinct,
            )
        )
    since = state.last_run.position if state.last_run else -1
    return Ledger(
        people=people,
        former_names=former_names,
        outcomes=_outcomes_in_force(state),
        offers=[
            offer_state(offer)
            for offer in state.offers.values()
            if offer.status in LIVE or offer.ended_at > since
        ],
        last_run_id=state.last_run.run_id if state.last_run else None,
    )


def offer_state(offer: Offer) -> OfferState:
    """Give an offer its plain form, under its people's newest names."""
    steps = sorted(offer.steps, key=lambda step: step.donation.position or 0)
    donations, outcomes = tuple(map(_renamed, steps)), tuple(step.outcome for step in steps)
    return OfferState(
        offer.run_id, offer.exchange_id, offer.offered_on, offer.status, offer.cause, donations, outcomes
    )


def _outcomes_in_force(state: Fold) -> list[ArcOutcome]:
    """Keep each transplant's last answer, and each of its other outcomes."""
    latest = {}
    for step, outcome in state.outcomes:
        if step.donor.name and (step.recipient is None or step.recipient.name):
            slot = step.donor, step.recipient, OUTCOMES[outcome].is_answer or outcome
            latest[slot] = ArcOutcome(*_renamed(step).arc, outcome)
    return list(latest.values())


def _renamed(step: Step) -> Donation:
    donor = step.donor.name or step.donation.donor
    recipient = step.recipient and (step.recipient.name or step.donation.recipient)
    return Donation._make((*donor[1:], *(recipient[1:] if recipient else (None, None)), *step.donation[4:]))
