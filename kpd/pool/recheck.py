"""Check earlier offers against their people's newest data."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

import pyarrow as pa

from kpd import hla
from kpd.compatibility import define_facts, load_pool
from kpd.compatibility.causes import describe_causes
from kpd.core.database import scratch
from kpd.core.findings import Location, Report
from kpd.core.messages import Count, Message, Plain, Prose, compose, joined, the_person
from kpd.core.people import ROLES, Arc, Donation, Person, Role
from kpd.intake import Pool, find_conflicts
from kpd.ledger.kinds import LIVE, MOVES, OUTCOMES
from kpd.ledger.listings import columns
from kpd.ledger.phrases import IF_INCOMPATIBLE, describe_offer
from kpd.ledger.state import Ledger, OfferState
from kpd.policy import RunSettings
from kpd.pool.eligibility import saved_row
from kpd.schemas.allocation import EarlierOffers, ExcludedArcs
from kpd.schemas.pool import Donors, Recipients
from kpd.schemas.tables import arrow_schema, to_table


def recheck_offers(pool: Pool, ledger: Ledger, settings: RunSettings) -> Pool:
    """Add `earlier_offers` to the pool, with a finding for each offer that needs someone's attention."""
    offers = [each for each in ledger.offers if not (settings.trial and each.offered_on > settings.as_of)]
    pending = [donation for offer in offers if offer.status in LIVE for donation in to_be_done(offer)]
    listed: dict[Role, list[pa.Table]] = {
        "recipient": [pool.recipients, pool.excluded_recipients],
        "donor": [pool.donors, pool.excluded_donors],
    }
    context = {name: table for name, table in pool.tables.items() if name in ("centers", "listed_arcs")}
    causes, stale = broken_rules(pending, listed, context, ledger, settings, pool.names)
    report, rows = Report.from_table(pool.findings), []
    inactive = _inactive(pool, ledger) if pending else set()
    for offer in sorted(offers, key=lambda each: (each.offered_on, each.run_id, each.exchange_id or 0)):
        remaining = to_be_done(offer) if offer.status in LIVE else []
        broken = {donation: causes[donation.arc] for donation in remaining if donation.arc in causes}
        age = (settings.as_of - offer.offered_on).days
        status = (
            offer.status
            if settings.trial
            else MOVES["ruled_out" if broken else "replaced"].get(offer.status, offer.status)
        )
        whole = {
            "offer_run_id": offer.run_id,
            "exchange_id": offer.exchange_id,
            "offer": offer.name,
            "status": status,
            "cause": "incompatible" if broken and status == "cancelled" else offer.cause,
            "offered_on": offer.offered_on,
            "age_days": age,
            "reply_by": offer.offered_on + timedelta(settings.policy.offers.reply_days),
        }
        rows += [
            whole | donation._asdict() | {"outcome": outcome, "incompatible": broken.get(donation, [])}
            for donation, outcome in zip(offer.donations, offer.outcomes, strict=True)
        ]
        _report_incompatible(offer, status, broken, report)
        if offer.status == "accepted":
            _report_double_booked(offer, ledger, report)
            for person in (person for each in remaining for person in _people(each)):
                if (key := ledger.key_of(person)) in stale:
                    message = compose("offer_unchecked", person=the_person(person), offer=_name(offer))
                    _report_held(person, message, report)
                elif key in inactive:
                    message = compose("offer_inactive", person=the_person(person), offer=_name(offer))
                    _report_held(person, message, report)
            if age > settings.policy.offers.hold_days:
                _report_overdue(offer, age, report)
    return replace(pool, earlier_offers=to_table(EarlierOffers, rows), findings=report.table())


def to_be_done(offer: OfferState) -> list[Donation]:
    """Return the offer's transplants within the pool that have not taken place."""
    return [
        donation
        for donation, outcome in zip(offer.donations, offer.outcomes, strict=True)
        if donation.recipient and not (outcome and OUTCOMES[outcome].completes)
    ]


def broken_rules(
    donations: Sequence[Donation],
    listed: Mapping[Role, Sequence[pa.Table]],
    context: Mapping[str, pa.Table],
    ledger: Ledger,
    settings: RunSettings,
    names: hla.Nomenclature,
) -> tuple[dict[Arc, list[str]], set[str]]:
    """Return the rules that forbid each transplant, and the keys of those for whom `listed` has no row.

    `listed` has tables of valid rows for each role; anyone else is judged on the row that the ledger saved.
    `context` has the tables `centers` and, for an instance file, `listed_arcs`.
    """
    if not donations:
        return {}, set()
    wanted = {ledger.key_of(person): person.role for donation in donations for person in _people(donation)}
    tables: dict[str, pa.Table] = {}
    rows_of: dict[str, tuple[str, str]] = {}
    stale: set[str] = set()
    for role in ROLES:
        schema = arrow_schema(Donors if role == "donor" else Recipients)
        table = pa.concat_tables(
            [schema.empty_table(), *(each.select(schema.names).cast(schema) for each in listed.get(role, ()))]
        )
        found = {key: place for place, key in enumerate(_keys(table, role, ledger)) if key in wanted}
        stale |= (absent := {key for key in wanted if wanted[key] == role and key not in found})
        # An instance file's arcs say nothing of someone whom it does not list.
        saved: list[dict[str, Any]] = (
            []
            if settings.from_instance
            else [ledger.saved_rows[key] for key in sorted(absent & ledger.saved_rows.keys())]
        )
        older = pa.Table.from_pylist([saved_row(row, role, names) for row in saved], schema)
        table = pa.concat_tables([table.take(pa.array(list(found.values()), pa.int64())), older])
        rows_of |= zip(_keys(table, role, ledger), columns(table, "center", f"{role}_id"), strict=True)
        tables[f"{role}s"] = table
    arcs = {
        donation.arc: Arc(*rows_of[donor], *rows_of[recipient])
        for donation in donations
        for donor, recipient in [map(ledger.key_of, _people(donation))]
        if donor in rows_of and recipient in rows_of
    }
    with scratch() as db:
        load_pool(
            db,
            {**tables, **context, "conflicts": find_conflicts(tables["donors"], tables["recipients"], names)},
        )
        load_pool(
            db,
            {
                "excluded_arcs": to_table(ExcludedArcs, ()),
                "offered": to_table(ExcludedArcs, (arc._asdict() for arc in set(arcs.values()))),
            },
        )
        define_facts(db, settings.lasting_bans(), judged=False)
        query = (
            f"select {', '.join(Arc._fields)}, list_sort(list_distinct(causes)) from "
            "transplant_facts('offered')"
        )
        verdicts = {Arc(*row[:4]): row[4] for row in db.sql(query).fetchall()}
    return {offered: verdicts[arc] for offered, arc in arcs.items() if verdicts[arc]}, stale


def _keys(table: pa.Table, role: Role, ledger: Ledger) -> Iterator[str]:
    return (ledger.key_of(Person(role, *cells)) for cells in columns(table, "center", f"{role}_id"))


def _inactive(pool: Pool, ledger: Ledger) -> set[str]:
    """Return the keys of those whom their center has marked inactive."""
    return {
        ledger.key_of(Person(role, center, name))
        for role in ROLES
        for center, name, active in columns(
            pool.tables[f"excluded_{role}s"], "center", f"{role}_id", "active"
        )
        if not active
    }


def _people(donation: Donation) -> list[Person]:
    return list(filter(None, (donation.donor, donation.recipient)))


def _centers(offer: OfferState) -> list[str]:
    return sorted({person.center for donation in offer.donations for person in _people(donation)})


def _value(offer: OfferState) -> str:
    return f"{offer.run_id}/{offer.exchange_id or ''}"


def _name(offer: OfferState) -> Prose:
    return Prose(describe_offer(offer.run_id, offer.exchange_id, offer.name))


def _report_double_booked(offer: OfferState, ledger: Ledger, report: Report) -> None:
    people = (person for each in offer.donations for person in (*_people(each), each.own_recipient) if person)
    twice = sorted({person for person in people if ledger.key_of(person) in ledger.double_booked})
    for center in _centers(offer) if twice else ():
        own = [the_person(person) for person in twice if person.center == center]
        whom = compose("offer.people", people=joined(" and the ", own)) if own else compose("offer.someone")
        message = compose("double_booked", offer=_name(offer), whom=whom)
        report.warn(Location(center=center), message, value=_value(offer))


def _report_incompatible(
    offer: OfferState, status: str, broken: Mapping[Donation, Iterable[str]], report: Report
) -> None:
    """Tell every center in the exchange. Only the recipient's center hears why."""
    sequel = Prose(IF_INCOMPATIBLE.get(status, ""))
    for center in _centers(offer) if broken else ():
        steps = [
            compose(
                "offer.position_with_causes",
                position=donation.position or 1,
                causes=Prose(describe_causes(causes)),
            )
            if donation.recipient_center == center
            else compose("offer.position", position=donation.position or 1)
            for donation, causes in broken.items()
        ]
        message = compose(
            "offer_incompatible",
            status=Plain(offer.status),
            offer=_name(offer),
            steps=joined("; ", steps),
            people=_own_people(offer, center),
            sequel=sequel,
        )
        report.warn(Location(center=center), message, value=_value(offer))


def _report_held(person: Person, message: Message, report: Report) -> None:
    report.warn(Location(center=person.center), message, column=f"{person.role}_id", value=person.id)


def _report_overdue(offer: OfferState, age: int, report: Report) -> None:
    for center in _centers(offer):
        message = compose(
            "offer_overdue", offer=_name(offer), age=Count(age, "day"), people=_own_people(offer, center)
        )
        report.warn(Location(center=center), message, value=_value(offer))


def _own_people(offer: OfferState, center: str) -> Message | None:
    """Name a center's own people who are still to take part, since every run has an exchange 1."""
    pending = to_be_done(offer) or [each for each in offer.donations if not each.recipient]
    people = sorted({person for each in pending for person in _people(each)}, reverse=True)
    own = [the_person(person) for person in people if person.center == center]
    return compose("offer.concerns", center=Plain(center), people=joined(" and the ", own)) if own else None
