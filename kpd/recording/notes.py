"""What `kpd record` says followed from a sheet."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from kpd.ledger.entries import Event, Facts, Logged, Outcome, only
from kpd.ledger.fold import State
from kpd.ledger.kinds import EVENTS, LIVE, OUTCOMES
from kpd.ledger.state import Ledger, PersonState
from kpd.ledger.wording import describe_cause, describe_offer, describe_status, double_bookings
from kpd.recording.sheet import Line
from kpd.wording import count, quote

_NOW = {"failed": "has failed", "cancelled": "is cancelled", "superseded": "is superseded", "done": "is done"}


def consequences(before: Ledger, after: Ledger) -> Iterator[str]:
    """Say which offers have ended or stand again, and whose status has changed."""
    yield from double_bookings(after)
    was = {offer[:2]: offer.status for offer in before.offers}
    for offer in after.offers:
        name = describe_offer(offer.run_id, offer.exchange_id, offer.name)
        name = name[0].upper() + name[1:]
        if was.get(offer[:2]) in LIVE and offer.status not in LIVE:
            yield f"{name} {_NOW[offer.status]}{': ' * bool(offer.cause)}{describe_cause(offer.cause)}."
        elif offer.status in LIVE and was.get(offer[:2]) in ("cancelled", "failed", "done"):
            yield f"{name} stands again, and is {offer.status}."
    groups: defaultdict[str, list[str]] = defaultdict(list)
    for state, old in _changed(before, after):
        if state.status == "held":
            groups[f"Now held for {describe_offer(state.offer_run_id, state.offer_exchange_id)}"].append(
                _who(state)
            )
        elif state.status == "waiting":
            groups["Freed from their offer" if old == "held" else "Waiting again"].append(_who(state))
        else:
            yield f"The {state.role} {state.person} {describe_status(state)}."
    yield from (f"{title}: {', '.join(people)}." for title, people in groups.items())


def unread_columns(lines: Iterable[Line]) -> Iterator[str]:
    places: defaultdict[tuple[str, str], list[Line]] = defaultdict(list)
    for line in lines:
        for title in line.unread:
            places[line.source, title].append(line)
    for (_, title), own in places.items():
        more = f" and in {count(len(own) - 1, 'more row')}" * (len(own) > 1)
        yield f"What stands under {quote(title)} was NOT recorded, in {own[0].place}{more}."


def surprises(facts: Facts, state: State, before: Ledger, after: Ledger) -> Iterator[str]:
    """Point out what was recorded as written, and may not be what its writer meant."""
    made = {offer.id: offer.made.earliest for offer in state.offers}
    for outcome in (each.fact for each in only(Outcome, facts)):
        what = f"The date {outcome.day} of {outcome.outcome} for the donor {outcome.donation.donor}"
        if outcome.day and outcome.day > state.today:
            yield f"{what} is still to come, but the outcome holds at once."
        elif outcome.day and outcome.day < made.get((outcome.run_id, outcome.exchange_id), outcome.day):
            yield f"{what} is before that of the offer."
        if OUTCOMES[outcome.outcome].completes and outcome.donation.kind == "bridge":
            yield (
                f"The donor {outcome.donation.donor} was to be a bridge donor, and is now on record as "
                "having given. If they have not, --withdraw that row."
            )
    yield from filter(None, (_about_event(each, state, after) for each in only(Event, facts)))
    for known, _ in _changed(before, after):
        listed_as = known.listed_as if known.last_run_id == after.last_run_id else "not listed"
        if known.status == "held" and listed_as in ("inactive", "quarantined", "not listed"):
            yield (
                f"The {known.role} {known.person} is now held, but was {listed_as} in the current run. Ask "
                "their center whether they can go ahead."
            )


def _about_event(logged: Logged[Event], state: State, after: Ledger) -> str | None:
    event, known = logged.fact, after.find(logged.fact.person)
    what, kind = f"The event {event.event} of {event.person}", EVENTS[event.event]
    if not event.changes_names and state.names.meant_by(logged) != state.names.bearer(event.person.key):
        return f"{what} is about the person who had that id on {event.day}, and not the one who has it now."
    if event.until and state.last_run and event.until < state.last_run.as_of:
        return f"The pause of {event.person} ended on {event.until}, so it keeps them out of no new run."
    if event.day and event.day > state.today and kind.waits_for_date:
        return f"{what} changes nothing before {event.day}."
    if kind.lifts and known and known.fate and known.status not in ("held", "promised"):
        return (
            f"{what} does not bring them back: by the dates on record, the {known.role} "
            f"{describe_status(known)}."
        )
    return None


def _changed(before: Ledger, after: Ledger) -> Iterator[tuple[PersonState, str]]:
    """Yield those whose status is new, with the old one. A new name alone changes nothing."""
    earlier = {new: old for old, new in after.former_names.items() if before.former_names.get(old) != new}
    for key, state in after.people.items():
        old = before.people.get(earlier.get(key, key)) or before.people.get(key)
        if (status := old.status if old else "waiting") != state.status:
            yield state, status


def _who(state: PersonState) -> str:
    return f"{state.role} {state.person}"
