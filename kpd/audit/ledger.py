"""The ledger as an auditor looks at it: all people, all offers, all events, and one person's story."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from kpd.audit.json_types import (
    ArcNames,
    HistoryEntry,
    OfferedDonation,
    OfferSummary,
    PersonHistory,
    PersonStatus,
    PersonSummary,
)
from kpd.audit.sentences import REASONS
from kpd.core.people import ROLES, Arc, Person, resolve
from kpd.errors import KpdError
from kpd.ledger.entries import Event, Logged, Outcome, in_force, logged_facts, only
from kpd.ledger.fold import State, seen_by
from kpd.ledger.history import replay
from kpd.ledger.kinds import STATUSES
from kpd.ledger.offers import Offer, Step
from kpd.ledger.phrases import (
    describe_cause,
    describe_donation,
    describe_fact,
    describe_offer,
    describe_status,
    double_bookings,
)
from kpd.ledger.snapshot import renamed
from kpd.ledger.state import Ledger, PersonState
from kpd.policy import Policy
from kpd.registry.log import Log, LoggedRun, read_log
from kpd.registry.runs import open_run, require_registry
from kpd.registry.tables import read_rows


def list_people(registry: Path) -> list[PersonSummary]:
    """List everybody whom the ledger knows, with their status today."""
    _, ledger = replay(read_log(registry))
    return [_person(state, ledger) for _, state in sorted(ledger.people.items())]


def list_offers(registry: Path) -> list[OfferSummary]:
    """List every offer of the official runs that are at hand, and each other offer that was answered."""
    require_registry(registry)
    log = read_log(registry)
    # A run that was blocked after the current one has seen newer data still.
    since = log.current.position if log.current else 0
    newest = [run for run in log.runs.values() if run.role == "official" and run.position >= since]
    ruled_out = {tuple(each) for run in newest for each in run.incompatible}
    reply = timedelta(_current_policy(log).offers.reply_days)
    state, ledger = replay(log, every_offer=True)
    return [
        {
            "run_id": offer.id[0],
            "exchange_id": offer.id[1],
            "offer": offer.name,
            "kind": steps[0].donation.kind,
            "status": offer.status,
            "cause": offer.cause,
            "incompatible": offer.cause == "incompatible"
            or (offer.status == "accepted" and offer.id in ruled_out),
            "double_booked": offer.status == "accepted"
            and any(key in ledger.double_booked for key in offer.needs()),
            "offered_on": offer.offered_on,
            "age_days": (state.today - offer.offered_on).days,
            "reply_by": offer.offered_on + reply,
            "donations": [_donation(state, step) for step in steps],
        }
        for offer in state.offers
        for steps in [sorted(offer.steps, key=lambda step: step.donation.position or 0)]
    ]


def list_facts(registry: Path, kind: type[Outcome | Event]) -> list[dict[str, object]]:
    """List every outcome or every event that was recorded, withdrawals too."""
    log = read_log(registry)
    logged = logged_facts(log)
    kept = set(in_force(logged))
    return [
        {key: log.entries[each.place[0]].get(key) for key in ("time", "who", "why")}
        | _columns(each.fact)
        | {"date": each.fact.day, "in_force": each in kept}
        for each in only(kind, logged)
    ]


def history(registry: Path, name: str, center: str | None = None) -> PersonHistory:
    """Tell one person's story across runs and ids. `name` is any of their ids, alone or as CENTER/ID."""
    require_registry(registry)
    log = read_log(registry)
    state, ledger = replay(log, every_offer=True)
    key = ledger.key_of(resolve(name, ledger.names(), center, ledger.key_of))
    known, identity = ledger.people[key], state.names.identities.get(key)
    entries = [
        *(entry for run in log.runs.values() for entry in _in_run(log, run, known, state)),
        *(_of_offer(offer, key) for offer in state.offers if key in offer.parts()),
        *_of_facts(log, key, state),
    ]
    return {
        **_person(known, ledger),
        "meaning": describe_status(known),
        "alerts": double_bookings(ledger) if key in ledger.double_booked else [],
        "names": list(
            {each.key: str(each) for each in (identity.names if identity else [known.person])}.values()
        ),
        "entries": [entry for _, entry in sorted(entries, key=lambda entry: entry[0])],
    }


def _donation(state: State, step: Step) -> OfferedDonation:
    last = step.last and step.last.logged.fact
    alike = [
        each.logged.fact
        for each in state.reports.get(step.people, ())
        if last and each.logged.fact[:3] == last[:3]
    ]
    return {
        "position": step.donation.position,
        **arc_names(renamed(state, step).arc),
        "outcome": last.outcome if last else None,
        "date": max(filter(None, (each.day for each in alike)), default=None),
        "cause": next(filter(None, (each.cause for each in reversed(alike))), None),
    }


def arc_names(arc: Arc) -> ArcNames:
    return {
        "donor_center": arc.donor_center,
        "donor_id": arc.donor_id,
        "recipient_center": arc.recipient_center,
        "recipient_id": arc.recipient_id,
    }


def person_status(state: PersonState) -> PersonStatus:
    return {
        "role": state.role,
        "center": state.center,
        "id": state.id,
        "status": state.status,
        "until": state.until,
        "offer_run_id": state.offer_run_id,
        "offer_exchange_id": state.offer_exchange_id,
    }


def _person(state: PersonState, ledger: Ledger) -> PersonSummary:
    own_id = state.own_recipient_id
    own = ledger.find(Person("recipient", state.center, own_id)) if own_id else None
    return {
        **person_status(state),
        "abo": state.abo,
        "own_recipient_id": state.own_recipient_id,
        "listed_as": state.listed_as,
        "first_run_id": state.first_run_id,
        "last_run_id": state.last_run_id,
        "runs_entered": state.runs_entered,
        "recipient_status": own.status if own else None,
    }


def _current_policy(log: Log) -> Policy:
    with suppress(KpdError):
        if log.current:
            return open_run(log.folder(log.current.run_id)).policy
    return Policy()


def _columns(fact: Outcome | Event) -> dict[str, object]:
    if isinstance(fact, Outcome):
        return fact.stored() | fact.donation._asdict()
    ids = {f"{role}_id": fact.person.id if role == fact.person.role else None for role in ROLES}
    return fact.stored() | ids | {"until": fact.until}


def _entry(
    day: object, kind: str, code: str, text: str, run_id: str | None = None, exchange_id: int | None = None
) -> HistoryEntry:
    return HistoryEntry(
        date=str(day)[:10], kind=kind, run_id=run_id, exchange_id=exchange_id, code=code, text=text
    )


def _in_run(log: Log, run: LoggedRun, known: PersonState, state: State) -> Iterator[tuple[int, HistoryEntry]]:
    folder, column = log.folder(run.run_id), f"{known.role}_id"
    if not run.makes_offers:
        return
    with suppress(KpdError):
        rows = [
            row
            for row in read_rows(folder, "rows")
            if row["center"]
            and row[column]
            and row["fate"] != "replaced"
            and state.names.bearer(Person(known.role, row["center"], row[column]).key, seen_by(run))
            == known.key
        ]
        if rows:
            row = min(rows, key=lambda row: row["fate"] != "pooled")
            reasons = {
                (each["center"], each["recipient_id"]): each["reason"]
                for each in read_rows(folder, "unmatched")
            }
            reason = reasons.get((row["center"], row[column])) if known.role == "recipient" else None
            if row["status"] in STATUSES:
                fate = f"left out: the {row['status_of']} {STATUSES[row['status']].meaning}."
            else:
                fate = f"{row['fate']}. {REASONS[reason] if reason else ''}"
            text = f"Listed as {row['center']}/{row[column]}, and {fate}"
            yield run.position, _entry(run.as_of, "run", reason or row["fate"], text.strip(), run.run_id)


def _of_offer(offer: Offer, key: str) -> tuple[int, HistoryEntry]:
    steps = [step for step in offer.steps if key in step.people] or offer.steps
    cause = f": {describe_cause(offer.cause)}" if offer.cause else ""
    text = (
        f"Offered {describe_offer(*offer.id, offer.name)}: "
        f"{'; '.join(describe_donation(step.donation) for step in steps)}. It "
        f"{'has' if offer.status == 'failed' else 'is'} {offer.status}{cause}."
    )
    return offer.made.place[0], _entry(offer.offered_on, "offer", offer.status, text, *offer.id)


def _of_facts(log: Log, key: str, state: State) -> Iterator[tuple[int, HistoryEntry]]:
    offers = {offer.id for offer in state.offers if offer.id[1] and key in offer.parts()}
    for logged in logged_facts(log):
        fact, entry = logged.fact, log.entries[logged.place[0]]
        if isinstance(fact, Event):
            theirs = state.names.meant_by(Logged(logged.place, logged.recorded_on, fact)) == key
            kind, code, run_id, number = "event", fact.event, None, None
        else:
            people = filter(None, (fact.donation.donor, fact.donation.recipient))
            named = any(state.names.bearer(each.key, logged.moment()) == key for each in people)
            theirs = (fact.run_id, fact.exchange_id) in offers or (named and not fact.exchange_id)
            kind, code, run_id, number = "outcome", fact.outcome, fact.run_id, fact.exchange_id
        if theirs:
            note = f" Note: {fact.note}" if fact.note else ""
            text = (
                f"{entry['who']} {'withdrew' if fact.withdraws else 'recorded'} {describe_fact(fact)}.{note}"
            )
            yield logged.place[0], _entry(entry["time"], kind, code, text, run_id, number)
