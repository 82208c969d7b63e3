"""Which rows of a sheet tell the log something. A sheet may be sent again as it fills up."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from kpd.ledger.entries import Event, Facts, Outcome, only
from kpd.ledger.fold import State, people_in
from kpd.ledger.kinds import EVENTS, OUTCOMES
from kpd.ledger.listings import are_unlike
from kpd.ledger.state import Ledger
from kpd.recording.sheet import Line

Found = list[tuple[Line, Outcome | Event]]


def additions(found: Found, state: State, ledger: Ledger) -> Found:
    outcomes = [(line, fact) for line, fact in found if isinstance(fact, Outcome)]
    events = [(line, fact) for line, fact in found if isinstance(fact, Event) and fact.changes != ()]
    return [*_new_outcomes(outcomes, state), *_vacating_first(list(_new_events(events, state)), ledger)]


def withdrawals(found: Found, facts: Facts, faults: list[str]) -> Found:
    outcomes: defaultdict[object, list[Outcome]] = defaultdict(list)
    events: defaultdict[object, list[Event]] = defaultdict(list)
    for outcome in only(Outcome, facts):
        outcomes[outcome.fact.content].append(outcome.fact)
    for event in only(Event, facts):
        events[event.fact.content[:2]].append(event.fact)
    news: Found = []
    for line, fact in found:
        if isinstance(fact, Outcome) and (answers := outcomes.pop(fact.content, None)):
            last = max(
                answers,
                key=lambda each: (
                    OUTCOMES[each.outcome].completes,
                    OUTCOMES[each.outcome].bars_arc,
                    OUTCOMES[each.outcome].replaces,
                ),
            )
            news.append((line, last._replace(withdraws=True, note=fact.note)))
            if last.outcome != fact.outcome:
                faults.append(
                    f"{line.place}, outcome: this transplant is recorded as {last.outcome}, not as "
                    f"{fact.outcome}."
                )
        elif isinstance(fact, Event) and fact.changes != () and (alike := events[fact.content[:2]]):
            # The person's last event of that kind that fits the cells which the row fills in.
            fitting = (place for place in reversed(range(len(alike))) if _fits(fact, alike[place]))
            if (place := next(fitting, None)) is None:
                faults.append(
                    f"{line.place}, event: {fact.event} is recorded for this person with other details; "
                    "`kpd history` shows them."
                )
            else:
                news.append((line, alike.pop(place)._replace(withdraws=True, note=fact.note)))
    return news


def is_someone_else(event: Event, ledger: Ledger) -> bool:
    """Whether a `same_person` gives an id that belongs to someone who is plainly another person."""
    old, new = ledger.find(event.person), event.new_name and ledger.people.get(event.new_name.key)
    if not (old and new):
        return False
    other_group = bool(old.abo and new.abo and old.abo != new.abo)
    return (other_group and old.antigens != new.antigens) or are_unlike(old.antigens, new.antigens)


def _fits(row: Event, recorded: Event) -> bool:
    return all(given in (None, known) for given, known in zip(row.content, recorded.content, strict=True))


def _new_outcomes(found: Iterable[tuple[Line, Outcome]], state: State) -> Iterator[tuple[Line, Outcome]]:
    said = defaultdict(
        list, {people: [each.logged.fact for each in own] for people, own in state.reports.items()}
    )
    called_off: defaultdict[object, list[Outcome]] = defaultdict(list)
    for fact in (fact for own in said.values() for fact in own if OUTCOMES[fact.outcome].cancels):
        called_off[fact.content].append(fact)
    agreed = {
        frozenset(step.people for step in each.steps): each.id
        for each in state.offers
        if each.status == "accepted"
    }
    for line, outcome in found:
        kind, name = OUTCOMES[outcome.outcome], (outcome.run_id, outcome.exchange_id)
        people, *others = people_in(outcome, state)
        # Any row calls the whole offer off, but only their own releases a donor who gives outside the pool.
        earlier = (
            called_off[outcome.content]
            if kind.cancels and people[1] and outcome.exchange_id
            else said[people]
        )
        alike = [each for each in earlier if _says_as_much(each, outcome)]
        if outcome.day and "run_id" not in line.cells:  # Sent again, it would now find a rerun's offer.
            dated = (each for own in (people, *others) for each in said[own] if kind.cancels or own == people)
            alike += [each for each in dated if (each.outcome, each.day) == (outcome.outcome, outcome.day)]
        if alike and all(
            new in (None, *old)
            for new, old in (
                (outcome.day, [each.day for each in alike]),
                (outcome.cause, [each.cause for each in alike]),
            )
        ):
            continue
        exchange = frozenset((people, *others))
        if kind.trigger == "accepted" and agreed.setdefault(exchange, name) != name:
            continue  # Another run offered the same exchange, and it is accepted there.
        if kind.cancels:
            agreed.pop(exchange, None)
            called_off[outcome.content].append(outcome)
        said[people].append(outcome)
        yield line, outcome


def _says_as_much(old: Outcome, new: Outcome) -> bool:
    was, now = OUTCOMES[old.outcome], OUTCOMES[new.outcome]
    same_offer = (old.run_id, old.exchange_id) == (new.run_id, new.exchange_id)
    if was.bars_arc and now.bars_arc:
        return old.outcome not in now.replaces and (same_offer or bool(new.donation.recipient_id))
    if was.completes:
        return now.accepts
    return old.outcome == new.outcome and (same_offer or now.trigger is None)


def _new_events(found: list[tuple[Line, Event]], state: State) -> Iterator[tuple[Line, Event]]:
    """Someone may be paused twice, so a row without a date is old only if it ends their history."""
    recorded = {each.fact.content for own in state.events.values() for each in own}
    # A dated row that comes again means what it meant then, and no later change.
    dated = {content[:3] for content in recorded if content[0] == "confirmed" and content[2]}
    found = [each for each in found if "field" in each[0].cells or each[1].content[:3] not in dated]
    sent: defaultdict[str, list[tuple[Line, Event]]] = defaultdict(list)
    for line, event in found:
        sent[event.person.key].append((line, event))
    repeated: set[str] = set()
    for key, own in sent.items():
        known = [each.fact.content for each in state.events.get(state.names.bearer(key), ())]
        new = [event.content for _, event in own]
        sizes = range(min(len(known), len(new)), 0, -1)
        size = next((n for n in sizes if known[-n] == new[0] and known[-n:] == new[:n]), 0)
        repeated.update(
            line.place
            for place, (line, _) in enumerate(own)
            if place < size or (place and new[place] == new[place - 1])
        )
    for line, event in found:
        can_recur = EVENTS[event.event].repeats and not (event.day or event.until)
        if line.place not in repeated and (can_recur or event.content not in recorded):
            recorded.add(event.content)
            yield line, event


def _vacating_first(found: list[tuple[Line, Event]], ledger: Ledger) -> Iterator[tuple[Line, Event]]:
    """Hold back a move to an id that is taken until another row has moved its bearer on."""
    waiting: defaultdict[str, list[tuple[Line, Event]]] = defaultdict(list)
    vacated: set[str] = set()
    for row in found:
        if (new := row[1].new_name) and new.key not in vacated and is_someone_else(row[1], ledger):
            waiting[new.key].append(row)
            continue
        free = [row]
        for line, event in free:
            yield line, event
            if event.changes_names and event.person.key != (event.new_name and event.new_name.key):
                vacated.add(event.person.key)
                free += waiting.pop(event.person.key, ())
    yield from (row for rows in waiting.values() for row in rows)
