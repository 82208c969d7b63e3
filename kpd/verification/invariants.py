"""Check the ledger's invariants in SQL, as a certificate is checked.

The rows come straight from the log and the run folders. From the fold come only its answers: whom each name
means, and each offer's status. Nothing here uses its reasoning.
"""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import Any

import pyarrow as pa

from kpd.core import formats
from kpd.core.database import Database, query_text, run_sql, scratch, store
from kpd.core.people import ROLES, Person
from kpd.core.text import some
from kpd.errors import KpdError
from kpd.ledger.entries import Event, logged_facts, withdrawals
from kpd.ledger.fold import State, seen_by
from kpd.ledger.history import replay
from kpd.ledger.moments import Place
from kpd.ledger.state import Ledger, frozen_ledger
from kpd.registry.log import Log
from kpd.registry.runs import INPUTS
from kpd.registry.tables import read_rows
from kpd.results import Check

STATEMENTS = {
    "born_cancelled": "No run offered someone who was known to be out",
    "double_booked": "Nobody is in two offers that are open or accepted",
    "kidneys_once": "Nobody gave twice, or received twice without being relisted",
    "nobody_forgotten": "Every promised kidney and every bridge donor is in an offer, the pool or a finding",
    "withdrawals": "No withdrawal changed whom a later entry is about",
}
_TEXT, _NUMBER, _DAY, _FLAG = pa.string(), pa.int64(), pa.date32(), pa.bool_()
_PERSON = dict.fromkeys(("person", "role", "name", "name_key", "partner", "offer"), _TEXT)
_COLUMNS = {
    "facts": _PERSON
    | dict.fromkeys(("place", "named_at", "withdrawn_at", "withdrawal_format"), _NUMBER)
    | dict.fromkeys(("day", "until", "recorded_on", "not_before"), _DAY)
    | {"word": _TEXT, "changes_names": _FLAG},
    "offered": _PERSON | {"run_id": _TEXT, "status": _TEXT, "is_fallback": _FLAG},
    "logged_runs": {"run_id": _TEXT, "place": _NUMBER, "as_of": _DAY, "made_on": _DAY, "answerable": _FLAG},
    "listed": {"person": _TEXT},
    "outstanding": {"person": _TEXT, "name": _TEXT},
    "accounted_for": {"person": _TEXT},
}
Row = dict[str, Any]


def check_invariants(log: Log) -> list[Check]:
    try:
        state, ledger = replay(log, every_offer=True)
    except KpdError:
        return [
            Check(name, "not_checked", text, "the log cannot be read") for name, text in STATEMENTS.items()
        ]
    with scratch() as db:
        load_ledger(db, log, state, ledger)
        return [_check(db, name) for name in STATEMENTS]


def load_ledger(db: Database, log: Log, state: State, ledger: Ledger) -> None:
    outstanding, accounted_for = _in_current_run(log)
    rows = {
        "facts": _facts(log, state),
        "offered": _offered(log, state),
        "logged_runs": (
            run._asdict()
            | {
                "place": _number((run.position, 0)),
                "answerable": log.entries[run.position].get("outcomes_current", False),
            }
            for run in log.runs.values()
            if run.makes_offers
        ),
        "listed": ({"person": key} for key, each in ledger.people.items() if each.last_run_id),
        "outstanding": outstanding,
        "accounted_for": ({"person": key} for key in accounted_for),
    }
    for name, columns in _COLUMNS.items():
        store(db, name, pa.Table.from_pylist(list(rows[name]), pa.schema(columns)))
    run_sql(db, "invariants/tables")


def _check(db: Database, name: str) -> Check:
    found = sorted(each for (each,) in db.sql(query_text(f"invariants/{name}")).fetchall())
    detail = f"sql/invariants/{name}.sql finds {some(found)}" if found else ""
    return Check(name, "failed" if found else "passed", STATEMENTS[name], detail)


def _number(place: Place) -> int:
    return place[0] * 10**9 + place[1]


def _person(person: Person, key: str, partner: str | None = None) -> Row:
    return {
        "person": key,
        "role": person.role,
        "name": f"the {person.role} {person}",
        "name_key": person.key,
        "partner": partner,
    }


def _facts(log: Log, state: State) -> Iterator[Row]:
    logged = logged_facts(log)
    taken = withdrawals(logged)
    for each in (each for each in logged if not each.fact.withdraws):
        fact, at, end = each.fact, each.moment(), taken.get(each.place)
        row = {
            "place": _number(each.place),
            "word": fact[0],
            "day": fact.day,
            "recorded_on": each.recorded_on,
            "not_before": date.min,
        }
        row |= (
            {"withdrawn_at": _number(end), "withdrawal_format": log.entries[end[0]]["format"]} if end else {}
        )
        if isinstance(fact, Event):
            row |= {"until": fact.until, "changes_names": fact.changes_names, "named_at": row["place"]}
            for person in filter(None, (fact.person, fact.new_name)):
                key = state.names.bearer(person.key, at) if end else state.names.meant_by(each)  # type: ignore[arg-type]
                yield row | _person(person, key)
            continue
        if run := log.runs.get(fact.run_id) if fact.exchange_id else None:
            at, row["not_before"] = seen_by(run), run.as_of
        row |= {"changes_names": False, "named_at": _number(at.place)}
        people = list(filter(None, (fact.donation.donor, fact.donation.recipient)))
        keys = [state.names.bearer(person.key, at) for person in people]
        for person, key, partner in zip(people, keys, keys[::-1] if keys[1:] else [None], strict=True):
            yield row | _person(person, key, partner) | {"offer": f"{fact.run_id}/{fact.exchange_id}"}


def _offered(log: Log, state: State) -> Iterator[Row]:
    fallbacks = set()
    for run_id in {offer.id[0] for offer in state.offers if offer.published}:
        with suppress(KpdError):
            fallbacks |= {(run_id, row["exchange_id"]) for row in read_rows(log.folder(run_id), "fallbacks")}
    for number, offer in enumerate(state.offers):
        run_id, exchange_id = offer.id
        row = {
            "run_id": run_id,
            "offer": f"{run_id}/{exchange_id or -number}",
            "status": offer.status,
            "is_fallback": offer.id in fallbacks,
        }
        for step in offer.steps:
            (donor, recipient), donation = step.people, step.donation
            yield row | _person(donation.donor, donor, recipient)
            if recipient and donation.recipient:
                yield row | _person(donation.recipient, recipient, donor)
            elif donation.kind == "list_exchange" and donation.own_recipient and step.own_recipient:
                yield row | _person(donation.own_recipient, step.own_recipient, donor)


def _in_current_run(log: Log) -> tuple[list[Row], set[str]]:
    """Return whom the current run had to keep in sight, and whom it did. Format 3 promises that."""
    with suppress(KpdError):
        if log.current and formats.has(log.current.format, "everybody_in_sight"):
            folder = log.folder(log.current.run_id)
            frozen = frozen_ledger(folder / INPUTS)
            named = [
                *(
                    Person(role, row["center"], row[f"{role}_id"])
                    for role in ROLES
                    for row in read_rows(folder, f"{role}s")
                ),
                *(
                    Person("donor", row["donor_center"], row["donor_id"])
                    for row in read_rows(folder, "earlier_offers")
                    if row["status"] == "accepted"
                ),
                *(
                    Person(role, row["center"], row["value"])
                    for row in read_rows(folder, "findings")
                    for role in ROLES
                    if row["center"] and row["value"] and row["column"] in (None, f"{role}_id")
                ),
            ]
            due = (each for each in frozen.people.values() if each.status in ("owed", "promised", "bridge"))
            return [_person(each.person, each.key) for each in due], set(map(frozen.key_of, named))
    return [], set()
