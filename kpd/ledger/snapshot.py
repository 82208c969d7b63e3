"""Read off a finished fold what each person's status is, and what a run needs to know."""

from collections import Counter
from collections.abc import Container, Iterator
from datetime import date

from kpd.core.people import Donation, Person
from kpd.ledger.availability import absence
from kpd.ledger.fold import State, moment_of
from kpd.ledger.kinds import EVENTS, LIVE
from kpd.ledger.listings import Listings, known_people
from kpd.ledger.moments import Moment
from kpd.ledger.offers import Offer, Step
from kpd.ledger.state import ArcOutcome, Ledger, OfferState, PersonState

_BY_THE_LOG = PersonState._fields.index("status")


def snapshot(
    state: State, listings: Listings, as_of: date | None = None, this_round: str | None = None
) -> Ledger:
    """Give the state its plain form. With `as_of`, whoever was out on that day counts as out too."""
    people, in_round = known_people(listings, state.names, this_round)
    for key, person in _unlisted(state, people):
        people[key] = PersonState(key, *person)
    for key, identity in state.names.identities.items():
        listed = people.pop(key, None) or PersonState(key, *identity.name)
        if not identity.gave_way_to:
            people[key] = listed._replace(key=key, center=identity.name.center, id=identity.name.id)
    _add_statuses(people, state, {as_of or state.today, state.today}, in_round)
    last = state.last_run
    return Ledger(
        people=people,
        former_names={key: newest for key in state.names if (newest := state.names.bearer(key)) != key},
        outcomes=list(
            dict.fromkeys(
                ArcOutcome(*renamed(state, each.step)[:4], each.word)
                for pair, own in state.reports.items()
                if pair[0] in people and (pair[1] is None or pair[1] in people)
                for each in own
            )
        ),
        offers=[
            offer_state(state, offer)
            for offer in state.offers
            if offer.status in LIVE or not last or _ended_since(offer, last.run_id, moment_of(last))
        ],
        last_run_id=last.run_id if last else None,
        double_booked=double_booked(state),
    )


def _add_statuses(people: dict[str, PersonState], state: State, days: set[date], in_round: set[str]) -> None:
    statuses = {key: status_of(state, key, days) for key in (*state.claims, *state.times_out)}
    with_history = {
        *(
            key
            for key, own in state.times_out.items()
            for each in own
            if each.status not in ("left", "paused")
        ),
        *(
            key
            for pair, own in state.reports.items()
            for each in own
            if pair[1] and each.kind.bars_arc
            for key in pair
        ),
    }
    news = [
        (key, each)
        for key, own in state.events.items()
        for each in own
        if not (EVENTS[each.fact.event].takes_out or each.fact.changes)
    ]
    distinct = {key for key, each in news if each.fact.event == "new_person"}
    confirmed = {
        key
        for key, each in news
        if key in people
        and (not (run := people[key].last_run_id) or each.place[0] > state.runs[run].position)
    }
    unrepaid = {key for key, (status, _, _) in statuses.items() if status == "transplanted"} - {
        step.own_recipient
        for offer in state.offers
        for step in offer.steps
        if step.done or step.closed or step.people[0] in state.claims
    }
    for key, listed in people.items():
        status, offer, until = statuses.get(key) or ("waiting", None, None)
        own = listed.own_recipient_id if unrepaid and status == "waiting" else None
        logged = (
            *(status, *(offer or (None, None)), until),
            *(status != "waiting" or key in with_history, key in confirmed, key in distinct),
            own is not None and state.names.bearer(Person("recipient", listed.center, own).key) in unrepaid,
            key in in_round,
        )
        if logged != listed[_BY_THE_LOG:]:
            people[key] = PersonState._make(listed[:_BY_THE_LOG] + logged)


def status_of(
    state: State, key: str, days: set[date]
) -> tuple[str, tuple[str, int | None] | None, date | None]:
    """Return someone's status, the offer behind it, and the day through which it lasts."""
    if key in state.times_out and (out := absence(state.times_out[key], *days)):
        return out.status, out.offer, out.until
    status, offer = state.claims.get(key, ("waiting", None))
    return status, offer.id if offer else None, None


def double_booked(state: State) -> list[str]:
    """Return those whom two accepted offers need."""
    needed = Counter(key for offer in state.offers if offer.status == "accepted" for key in offer.needs())
    return sorted(key for key, offers in needed.items() if offers > 1)


def offer_state(state: State, offer: Offer) -> OfferState:
    """Give an offer its plain form, under its people's newest names."""
    steps = sorted(offer.steps, key=lambda step: step.donation.position or 0)
    donations = tuple(renamed(state, step) for step in steps)
    outcomes = tuple(step.last and step.last.word for step in steps)
    return OfferState(*offer.id, offer.offered_on, offer.status, offer.cause, donations, outcomes, offer.name)


def renamed(state: State, step: Step) -> Donation:
    donation = step.donation
    if donor := state.names.identities.get(step.people[0]):
        donation = donation._replace(donor_center=donor.name.center, donor_id=donor.name.id)
    if recipient := state.names.identities.get(step.people[1] or ""):
        donation = donation._replace(recipient_center=recipient.name.center, recipient_id=recipient.name.id)
    return donation


def _ended_since(offer: Offer, run_id: str, run: Moment) -> bool:
    ended = offer.ended or offer.made
    return offer.id[0] == run_id or run.precedes(ended) or run.place < ended.place


def _unlisted(state: State, listed: Container[str]) -> Iterator[tuple[str, Person]]:
    """Yield those whom only an offer, an outcome or an event names."""
    yield from ((key, own[0].fact.person) for key, own in state.events.items() if key not in listed)
    offered = (step for offer in state.offers for step in offer.steps)
    for step in (*offered, *(own[0].step for own in state.reports.values())):
        for role, key in zip(
            ("donor", "recipient", "own_recipient"), (*step.people, step.own_recipient), strict=True
        ):
            if key and key not in listed:
                yield key, getattr(step.donation, role)
