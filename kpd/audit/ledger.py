"""The ledger as an auditor looks at it: all people, all offers, all events, and one person's story."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

from kpd.audit.wording import REASONS
from kpd.errors import KpdError, UsageError
from kpd.ledger.entries import Event, Logged, Outcome, in_force, logged_facts
from kpd.ledger.history import ledger_of, replay, today
from kpd.ledger.kinds import STATUSES
from kpd.ledger.model import Member, Offer
from kpd.ledger.state import Ledger, PersonState
from kpd.ledger.statuses import offer_state
from kpd.ledger.wording import describe_cause, describe_status
from kpd.people import ROLES, Donation, Person
from kpd.policy import Policy
from kpd.registry.log import RUNS, Log, LoggedRun, read_log
from kpd.registry.runs import open_run, require_registry
from kpd.registry.tables import read_rows
from kpd.wording import did_you_mean

Row = dict[str, Any]
IsThem = Callable[[Person | None, int], bool]
"""Whether a name meant the person in question at a place in the log."""
_PERSON_KEYS = (
    "role",
    "center",
    "id",
    "status",
    "until",
    "offer_run_id",
    "offer_exchange_id",
    "abo",
    "own_recipient_id",
    "listed_as",
    "first_run_id",
    "last_run_id",
    "runs_entered",
)


def list_people(registry: Path) -> list[Row]:
    """List everybody whom the ledger knows, with their status today."""
    log = read_log(registry)
    ledger = ledger_of(replay(log), log)
    return [_person(state, ledger) for _, state in sorted(ledger.people.items())]


def list_offers(registry: Path) -> list[Row]:
    """List every offer of the official runs that are at hand, and each other offer that was answered."""
    require_registry(registry)
    log = read_log(registry)
    # A run that was blocked after the current one has seen newer data still.
    since = log.current.position if log.current else 0
    newest = [run for run in log.runs.values() if run.role == "official" and run.position >= since]
    ruled_out = {tuple(each) for run in newest for each in run.incompatible}
    reply = timedelta(_current_policy(log).offers.reply_days)
    return [
        {
            "run_id": offer.run_id,
            "exchange_id": offer.exchange_id,
            "kind": offer.donations[0].kind,
            "status": offer.status,
            "cause": offer.cause,
            "incompatible": offer.cause == "incompatible"
            or (offer.status == "accepted" and offer[:2] in ruled_out),
            "offered_on": offer.offered_on,
            "age_days": (today(log) - offer.offered_on).days,
            "reply_by": offer.offered_on + reply,
            "donations": [
                {"position": donation.position, **donation.arc._asdict(), "outcome": outcome}
                for donation, outcome in zip(offer.donations, offer.outcomes, strict=True)
            ],
        }
        for each in sorted(
            replay(log, every_offer=True).offers.values(),
            key=lambda each: (each.position, each.exchange_id or 0),
        )
        for offer in [offer_state(each)]
    ]


def list_facts(registry: Path, kind: type[Outcome | Event]) -> list[Row]:
    """List every outcome or every event that was recorded, withdrawals too."""
    log = read_log(registry)
    logged = list(logged_facts(log))
    kept = {id(each) for each in in_force(logged)}
    return [
        {key: log.entries[each.position].get(key) for key in ("time", "who", "why")}
        | _columns(each.fact)
        | {"in_force": id(each) in kept}
        for each in logged
        if isinstance(each.fact, kind)
    ]


def history(registry: Path, name: str, center: str | None = None) -> Row:
    """Tell one person's story across runs and ids. `name` is any of their ids, alone or as CENTER/ID."""
    require_registry(registry)
    log = read_log(registry)
    logged = list(logged_facts(log))
    state = replay(log, every_offer=True, logged=logged)
    ledger = ledger_of(state, log)
    known = _find(name, center, ledger, logged)
    member = state.member(known.person)
    spans = _names_over_time(member, in_force(logged))

    def is_them(person: Person | None, position: int) -> bool:
        return person is not None and any(
            person.key == name.key and start < position < end for name, start, end in spans
        )

    entries = [
        *(entry for run in log.runs.values() for entry in _in_run(log, run, known, is_them)),
        *(_of_offer(offer, member) for offer in member.offers),
        *_of_facts(log, logged, member, is_them),
    ]
    entries.sort(key=lambda entry: entry[0])
    return _person(known, ledger) | {
        "meaning": describe_status(known),
        "names": list(dict.fromkeys(str(name) for name, _, _ in spans)),
        "entries": [entry for _, entry in entries],
    }


def _person(state: PersonState, ledger: Ledger) -> Row:
    row = {key: getattr(state, key) for key in _PERSON_KEYS}
    own = (
        ledger.find(Person("recipient", state.center, state.own_recipient_id))
        if state.own_recipient_id
        else None
    )
    return row | {"recipient_status": own.status if own else None}


def _current_policy(log: Log) -> Policy:
    with suppress(KpdError):
        if log.current:
            return open_run(log.registry / RUNS / log.current.run_id).policy
    return Policy()


def _columns(fact: Outcome | Event) -> Row:
    if isinstance(fact, Outcome):
        return fact.stored() | fact.donation._asdict()
    ids = {f"{role}_id": fact.person.id if role == fact.person.role else None for role in ROLES}
    return fact.stored() | ids | {"date": fact.day, "until": fact.until}


def _find(name: str, center: str | None, ledger: Ledger, logged: list[Logged]) -> PersonState:
    named = (fact.person for _, fact in logged if isinstance(fact, Event))
    everyone = list(dict.fromkeys([*(state.person for state in ledger.people.values()), *named]))

    def fits(person: Person) -> bool:
        asked = [person._replace(center=center or person.center, id=name)]
        asked += [
            person._replace(center=name[:cut], id=name[cut + 1 :])
            for cut, char in enumerate(name)
            if char == "/"
        ]
        return any(each.key == person.key for each in asked)

    for role in ROLES:
        found = {
            state.key: state
            for each in everyone
            if each.role == role and fits(each) and (state := ledger.find(each))
        }
        if len(found) > 1:
            names = sorted(str(state.person) for state in found.values())
            raise UsageError(f"{name!r} could be {' or '.join(names)}. Write it as CENTER/ID.")
        if found:
            return next(iter(found.values()))
    nearest = did_you_mean(name, (text for each in everyone for text in (each.id, str(each))))
    raise UsageError(f"No official run has listed a recipient or donor {name!r}.{nearest}")


def _names_over_time(member: Member, facts: list[Logged]) -> list[tuple[Person, int, float]]:
    """Return each of their names, with the places in the log between which it meant them."""
    own = {id(event) for event in member.events}
    events = [(position, fact) for position, fact in facts if isinstance(fact, Event)]
    names = [name for event in member.events for name in (event.person, event.new_name)] + [member.name]
    spans = []
    for name in {name.key: name for name in names if name}.values():
        claims, vacated = [], False
        for position, event in events:
            old, theirs = event.person.key, id(event) in own
            new = event.new_name.key if event.new_name else old
            # Someone who moves to an unused id may have been listed under it before that was recorded.
            moves_in = old != new == name.key and (vacated or not theirs)
            if moves_in or (event.event == "new_person" and old == name.key):
                claims.append((position, theirs))
            vacated |= new != old == name.key and not theirs
        start = max((position for position, theirs in claims if theirs), default=-1)
        end = min(
            (position for position, theirs in claims if position > start and not theirs), default=float("inf")
        )
        spans.append((name, start, end))
    return spans


def _entry(position: int, day: object, kind: str, text: str, **fields: object) -> tuple[int, Row]:
    blank = dict.fromkeys(("run_id", "exchange_id", "code"))
    return position, {"date": str(day)[:10], "kind": kind, **blank, **fields, "text": text}


def _in_run(log: Log, run: LoggedRun, known: PersonState, is_them: IsThem) -> Iterator[tuple[int, Row]]:
    folder, column = log.registry / RUNS / run.run_id, f"{known.role}_id"
    if not run.makes_offers:
        return
    with suppress(KpdError):
        rows = [
            row
            for row in read_rows(folder, "rows")
            if row["center"]
            and row[column]
            and row["fate"] != "replaced"
            and is_them(Person(known.role, row["center"], row[column]), run.position)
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
            yield _entry(
                run.position, run.as_of, "run", text.strip(), run_id=run.run_id, code=reason or row["fate"]
            )


def _of_offer(offer: Offer, member: Member) -> tuple[int, Row]:
    steps = [step for step in offer.steps if member in (step.donor, step.recipient)] or offer.steps
    cause = f": {describe_cause(offer.cause)}" if offer.cause else ""
    text = (
        f"Offered {offer} ({'; '.join(_donation(step.donation) for step in steps)}). It "
        f"{'has' if offer.status == 'failed' else 'is'} {offer.status}{cause}."
    )
    return _entry(
        offer.position,
        offer.offered_on,
        "offer",
        text,
        run_id=offer.run_id,
        exchange_id=offer.exchange_id,
        code=offer.status,
    )


def _of_facts(log: Log, logged: list[Logged], member: Member, is_them: IsThem) -> Iterator[tuple[int, Row]]:
    own = {id(event) for event in member.events}
    offers = {(offer.run_id, offer.exchange_id) for offer in member.offers if offer.exchange_id}
    for position, fact in logged:
        entry = log.entries[position]
        verb = f"{entry['who']} {'withdrew' if fact.withdraws else 'recorded'}"
        note = f" Note: {fact.note}" if fact.note else ""
        if isinstance(fact, Event):
            if id(fact) in own or is_them(fact.person, position):
                details = [
                    fact.day and f" from {fact.day}",
                    fact.until and f" until {fact.until}",
                    fact.new_name and f", now {fact.new_name}",
                ]
                text = (
                    f"{verb} {fact.event} for "
                    f"{fact.person}{''.join(str(each) for each in details if each)}.{note}"
                )
                yield _entry(position, entry["time"], "event", text, code=fact.event)
        elif (fact.run_id, fact.exchange_id) in offers or any(
            is_them(each, position) for each in (fact.donation.donor, fact.donation.recipient)
        ):
            text = f"{verb} {fact.outcome} for {_donation(fact.donation)}.{note}"
            yield _entry(
                position,
                entry["time"],
                "outcome",
                text,
                run_id=fact.run_id,
                exchange_id=fact.exchange_id,
                code=fact.outcome,
            )


def _donation(donation: Donation) -> str:
    return (
        f"{donation.donor} to "
        f"{donation.recipient or ('a later chain' if donation.kind == 'bridge' else 'the waiting list')}"
    )
