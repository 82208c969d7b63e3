"""What `kpd record` says followed from a sheet."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from kpd.core.people import Person
from kpd.core.text import count, quote
from kpd.ledger.entries import Event, Facts, Logged, Outcome, only
from kpd.ledger.fold import State
from kpd.ledger.kinds import EVENTS, LIVE, OUTCOMES
from kpd.ledger.phrases import (
    describe_cause,
    describe_confirmed,
    describe_donation,
    describe_offer,
    describe_status,
    double_bookings,
)
from kpd.ledger.state import Ledger, PersonState
from kpd.recording.repeats import Found
from kpd.recording.sheet import Line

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
                _who(state.person)
            )
        elif state.status == "waiting":
            groups["Freed from their offer" if old == "held" else "Waiting again"].append(_who(state.person))
        else:
            yield f"The {state.role} {state.person} {describe_status(state)}."
    yield from (f"{title}: {', '.join(people)}." for title, people in groups.items())


def confirmations(found: Found, news: Found) -> Iterator[str]:
    """Say what was confirmed, since a row need not name it."""
    for line, event in found:
        if isinstance(event, Event) and event.changes == () and "change" not in line.cells:
            yield f"{line.place} confirms NOTHING: the current run has no such change of {event.person}."
    events = [fact for _, fact in news if isinstance(fact, Event) and fact.changes]
    for event in events:
        what = "; ".join(map(describe_confirmed, event.changes or ()))
        verb = "No longer confirmed" if event.withdraws else "Confirmed"
        yield f"{verb} for the {_who(event.person)}: {what}."
    if events:
        yield "That holds from the next run, or from a rerun with --outcomes current."
    if any(event.withdraws for event in events):
        yield "ATTENTION: an offer that rests on a withdrawn confirmation stands until then, so rerun now."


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
        if OUTCOMES[outcome.outcome].bars_arc and outcome.donation.kind == "chain_end":
            yield (
                f"The donor {outcome.donation.donor} will not give to the waiting list. The chain goes "
                "ahead, and then ends as failed, since one of its kidneys was not given."
            )
        if OUTCOMES[outcome.outcome].completes and outcome.donation.kind == "bridge":
            yield (
                f"The donor {outcome.donation.donor} was to be a bridge donor, and is now on record as "
                "having given. If they have not, --withdraw that row."
            )
    yield from filter(None, (_about_event(each, state, after) for each in only(Event, facts)))
    yield from _about_days(facts, state)
    for known, _ in _changed(before, after):
        listed_as = known.listed_as if known.last_run_id == after.last_run_id else "not listed"
        if known.status == "held" and listed_as in ("inactive", "quarantined", "not listed"):
            yield (
                f"The {known.role} {known.person} is now held, but was {listed_as} in the current run. Ask "
                "their center whether they can go ahead."
            )


def _about_days(facts: Facts, state: State) -> Iterator[str]:
    """Point out the days of a transplant that cannot all be true, where this sheet has one of them."""
    places = {each.place for each in facts}
    for people, reports in state.reports.items():
        dated = [each.logged for each in reports if each.kind.completes and each.logged.fact.day]
        if not dated:
            continue
        days, is_new = sorted({each.moment().latest for each in dated}), any(e.place in places for e in dated)
        what = f"The transplant from {describe_donation(dated[0].fact.donation)}"
        if is_new and len(days) > 1:
            yield (
                f"{what} has several dates, and the last counts: {days[-1]}. To change that, --withdraw it "
                "first."
            )
        for death in (each for key in people if key for each in state.events.get(key, ())):
            day = death.fact.day
            if death.fact.event == "died" and day and day < days[-1] and (is_new or death.place in places):
                yield f"{what} is dated {days[-1]}, but {death.fact.person} died on {day}. Check both dates."


def _about_event(logged: Logged[Event], state: State, after: Ledger) -> str | None:
    event, known = logged.fact, after.find(logged.fact.person)
    what, kind = f"The event {event.event} of {event.person}", EVENTS[event.event]
    if not event.changes_names and state.names.meant_by(logged) != state.names.bearer(event.person.key):
        return f"{what} is about the person who had that id on {event.day}, and not the one who has it now."
    if event.changes_names:
        now = f"{event.new_name} from now on, with their history" if event.new_name else "someone new"
        return f"The {_who(event.person)} is {now}{f', and {describe_status(known)}' if known else ''}."
    own = state.events[state.names.meant_by(logged)]
    if event.until and any(each is not logged and each.fact.content[:3] == event.content[:3] for each in own):
        return (
            f"{what} does not replace the one of the same date. To shorten that, record resumed, or "
            "--withdraw it."
        )
    if event.until and state.last_run and event.until < state.last_run.as_of and not (known and known.fate):
        return f"The pause of {event.person} ended on {event.until}, so it keeps them out of no new run."
    if event.day and event.day > state.today:
        sequel = "changes nothing before then" if kind.waits_for_date else "holds at once all the same"
        return f"{what} is dated {event.day}, which is still to come. It {sequel}."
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


def _who(person: Person) -> str:
    return f"{person.role} {person}"
