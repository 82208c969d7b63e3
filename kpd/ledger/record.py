"""Enter a sheet of outcomes and events in the audit log: all of it, or none."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from kpd import intake
from kpd.compatibility.wording import describe_causes
from kpd.errors import KpdError, UsageError
from kpd.ledger.admission import event_is_news, names_someone_else, outcome_is_news, repeated_events, rivalry
from kpd.ledger.entries import Event, Logged, Outcome, in_force, logged_facts, withdrawal_key
from kpd.ledger.fold import Fold, RunFacts, fold
from kpd.ledger.history import ledger_of, newest_rows, run_facts, today
from kpd.ledger.kinds import EVENTS, LIVE, OUTCOMES
from kpd.ledger.lookup import Finder
from kpd.ledger.model import Offer, offer_name
from kpd.ledger.recheck import broken_rules, to_be_done
from kpd.ledger.sheet import Fault, Line, read_lines
from kpd.ledger.state import Ledger
from kpd.ledger.statuses import offer_state
from kpd.ledger.wording import describe_cause, describe_status
from kpd.people import Donation
from kpd.registry.log import RUNS, Log, appending
from kpd.registry.provenance import current_user
from kpd.registry.runs import INPUTS, open_run, require_registry
from kpd.registry.storage import sha256
from kpd.registry.tables import read_table, tables_in
from kpd.results import Recorded

Found = list[tuple[Line, Outcome | Event]]


def record_sheet(
    path: Path, registry: Path, run: str | None = None, reason: str | None = None, withdraw: bool = False
) -> Recorded:
    """Record a sheet, or take it back. If any row cannot be recorded, raise a KpdError that names each."""
    require_registry(registry)
    if not path.is_file():
        raise UsageError(f"{path} is not a file.")
    lines = read_lines(path)
    filled = [line for line in lines if line.is_filled]
    faults: list[str] = []
    with appending(registry) as (log, append):
        log.require_whole()
        logged, runs = list(logged_facts(log)), run_facts(log)
        facts = in_force(logged)
        before = ledger_of(fold(runs, facts, today(log)), log)
        finder = Finder(log, before, run, lines, [fact for _, fact in facts if isinstance(fact, Outcome)])
        found: Found = []
        # The log keeps a sheet's outcomes before its events, so they take effect in that order.
        for line in sorted(filled, key=lambda line: line.table == "event"):
            with _noting(line, faults):
                found.append((line, finder.event(line) if line.table == "event" else finder.outcome(line)))
        runs = _with_offers(runs, found)
        state = fold(runs, facts, today(log))
        state.position = len(log.entries)
        if withdraw:
            news = _withdrawals(found, facts, faults)
        else:
            news = _additions(found, state, facts, faults)
            faults += _incompatible_acceptances(news, state, log)
        after = fold(
            runs, in_force(logged + [Logged(len(log.entries), fact) for _, fact in news]), today(log)
        )
        if withdraw and news and (revived := _clashes(after) - _clashes(state)):
            faults.append(f"{news[0][0].place}: that would bring back an acceptance, and {max(revived)[1]}")
        if faults:
            raise KpdError("\n".join(["Nothing was recorded.", *faults]))
        if news:
            stored = {
                "outcomes": [fact.stored() for _, fact in news if isinstance(fact, Outcome)],
                "events": [fact.stored() for _, fact in news if isinstance(fact, Event)],
            }
            source = {"file": path.name, "sha256": sha256(path)}
            append({"event": "outcomes", "who": current_user(), "why": reason, **source, **stored})
    notes: list[str] = []
    if news:
        ledger = ledger_of(after, log)
        notes += _consequences(before, ledger)
        notes += () if withdraw else _surprises([fact for _, fact in news], before, ledger, log)
    return Recorded(len(news), len(filled) - len(news), len(lines) - len(filled), tuple(notes))


@contextmanager
def _noting(line: Line, faults: list[str]) -> Iterator[None]:
    try:
        yield
    except Fault as fault:
        faults.append(f"{line.place}, {fault}")


def _with_offers(runs: list[RunFacts], found: Found) -> list[RunFacts]:
    """Add the old offers that the sheet names, so that the fold tells what has become of them."""
    named: defaultdict[str, dict[int | None, Sequence[Donation]]] = defaultdict(dict)
    for _, fact in found:
        if isinstance(fact, Outcome) and fact.exchange_id:
            named[fact.run_id][fact.exchange_id] = fact.exchange
    return [replace(each, exchanges={**named[each.run.run_id], **each.exchanges}) for each in runs]


def _additions(found: Found, state: Fold, facts: list[Logged], faults: list[str]) -> Found:
    by_person: defaultdict[str, list[tuple[Line, Event]]] = defaultdict(list)
    for line, fact in found:
        if isinstance(fact, Event):
            by_person[fact.person.key].append((line, fact))
    repeated = {
        line.place
        for own in by_person.values()
        for line, _ in own[: repeated_events([event for _, event in own], state)]
    }
    recorded = {fact.content for _, fact in facts if isinstance(fact, Event)}
    news: Found = []
    for line, fact in _vacating_first(found, state):
        with _noting(line, faults):
            if isinstance(fact, Outcome):
                is_news = outcome_is_news(fact, state)
            else:
                last = state.member(fact.person).events[-1:]
                is_news = (
                    line.place not in repeated
                    and fact.content not in [each.content for each in last]
                    and event_is_news(fact, state, recorded)
                )
                recorded.add(fact.content)
            if is_news:
                state.add(fact)
                news.append((line, fact))
    return news


def _vacating_first(found: Found, state: Fold) -> Iterator[tuple[Line, Outcome | Event]]:
    """Yield the rows, but hold back a move to a taken id until another row has moved its bearer on.

    The caller adds each row to `state` before it asks for the next.
    """
    waiting: list[tuple[Line, Event]] = []
    for line, fact in found:
        if isinstance(fact, Event) and names_someone_else(fact, state):
            waiting.append((line, fact))
            continue
        yield line, fact
        while free := next((row for row in waiting if not names_someone_else(row[1], state)), None):
            waiting.remove(free)
            yield free
    yield from waiting


def _withdrawals(found: Found, facts: list[Logged], faults: list[str]) -> Found:
    outcomes = {withdrawal_key(fact): fact for _, fact in facts if isinstance(fact, Outcome)}
    events = [fact for _, fact in facts if isinstance(fact, Event)]
    news: Found = []
    for line, fact in found:
        with _noting(line, faults):
            old: Outcome | Event | None
            if isinstance(fact, Outcome):
                old = outcomes.get(withdrawal_key(fact))
                if old and old.outcome != fact.outcome:
                    raise Fault(
                        "outcome", f"this transplant is recorded as {old.outcome}, not as {fact.outcome}."
                    )
                outcomes.pop(withdrawal_key(fact), None)
            elif old := _event_meant(fact, events):
                events.remove(old)
            if old:
                news.append((line, old._replace(withdraws=True, note=fact.note)))
    return news


def _event_meant(named: Event, events: list[Event]) -> Event | None:
    """Return the person's last event of that kind that fits the cells which the row fills in."""
    alike = [each for each in events if each.content[:2] == named.content[:2]]
    for each in reversed(alike):
        if all(given in (None, known) for given, known in zip(named.content, each.content, strict=True)):
            return each
    if alike:
        raise Fault(
            "event",
            f"{named.event} is recorded for this person with other details; `kpd history` shows them.",
        )
    return None


def _clashes(state: Fold) -> set[tuple[int, str]]:
    """Return the accepted offers that share someone with another, each with its run's place in the log."""
    accepted = [offer for offer in state.offers.values() if offer.status == "accepted"]
    return {(offer.position, rivalry(offer)) for offer in accepted if state.rivals(offer)}


def _incompatible_acceptances(news: Found, state: Fold, log: Log) -> Iterator[str]:
    """Yield a fault for each acceptance of an older offer that the current run's data rules out."""
    accepted: dict[Offer, Line] = {}
    for line, fact in news:
        if (
            isinstance(fact, Outcome)
            and OUTCOMES[fact.outcome].accepts
            and not OUTCOMES[fact.outcome].completes
        ):
            offer = state.locate(fact)[0]
            if offer and offer.status == "accepted" and log.current and offer.position < log.current.position:
                accepted.setdefault(offer, line)
    if not (accepted and log.current and (folder := log.registry / RUNS / log.current.run_id).is_dir()):
        return
    current, ledger = open_run(folder), ledger_of(state, log)
    pending = {offer: to_be_done(offer_state(offer)) for offer in accepted}
    donations = [donation for own in pending.values() for donation in own]
    people = [
        known
        for each in donations
        for person in (each.donor, each.recipient)
        if person and (known := ledger.find(person))
    ]
    ledger = replace(ledger, saved_rows=newest_rows(log, people, ledger, current.manifest.as_of))
    tables = {
        name: read_table(folder, name)
        for name in tables_in(folder)
        if name.endswith(("donors", "recipients", "centers", "listed_arcs"))
    }
    listed = {
        role: [table for name, table in tables.items() if name.endswith(f"{role}s")]
        for role in ("recipient", "donor")
    }
    context: dict[str, pa.Table] = {
        name: tables[name] for name in ("centers", "listed_arcs") if name in tables
    }
    files = [intake.InputFile(**file.model_dump()) for file in current.manifest.inputs]
    names = intake.read_nomenclature(folder / INPUTS, files, current.policy)
    causes, _ = broken_rules(donations, listed, context, ledger, current.rules, names)
    for offer, line in accepted.items():
        for donation in pending[offer]:
            if donation.arc in causes:
                yield (
                    f"{line.place}, outcome: {offer} cannot be accepted, because the data of run "
                    f"{log.current.run_id} rules out position {donation.position} "
                    f"({describe_causes(causes[donation.arc])})."
                )


def _consequences(before: Ledger, after: Ledger) -> Iterator[str]:
    """Say which offers have ended, and who has become owed a kidney or a bridge donor."""
    live = {each[:2] for each in before.offers if each.status in LIVE}
    for offer in after.offers:
        if offer[:2] in live and offer.status in ("cancelled", "failed"):
            name = offer_name(offer.run_id, offer.exchange_id)
            ended = "is cancelled" if offer.status == "cancelled" else "has failed"
            yield f"{name[0].upper()}{name[1:]} {ended}: {describe_cause(offer.cause)}."
    for key, state in after.people.items():
        if state.status in ("owed", "bridge") and (
            key not in before.people or before.people[key].status != state.status
        ):
            yield f"The {state.role} {state.person} {describe_status(state)}."


def _surprises(facts: Sequence[Outcome | Event], before: Ledger, after: Ledger, log: Log) -> Iterator[str]:
    """Point out what was recorded as written, and may not be what its writer meant."""
    for fact in facts:
        if isinstance(fact, Outcome):
            if OUTCOMES[fact.outcome].completes and fact.donation.kind == "bridge":
                yield (
                    f"The donor {fact.donation.donor} was to be a bridge donor, and is now on record as "
                    "having given. If they have not, --withdraw that row."
                )
        elif fact.until and log.current and fact.until < log.current.as_of:
            yield f"The pause of {fact.person} ended on {fact.until}, so it keeps them out of no new run."
        elif fact.day and fact.day > today(log) and EVENTS[fact.event].waits_for_date:
            yield f"The event {fact.event} of {fact.person} changes nothing before {fact.day}."
    for key, state in after.people.items():
        if state.status == "held" and (known := before.people.get(key)) and known.status != "held":
            listed_as = state.listed_as if state.last_run_id == after.last_run_id else "not listed"
            if listed_as in ("inactive", "quarantined", "not listed"):
                yield (
                    f"The {state.role} {state.person} is now held, but was {listed_as} in the current run. "
                    "Ask their center whether they can go ahead."
                )
