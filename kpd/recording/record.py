"""Enter a sheet of outcomes and events in the audit log: all of it, or none."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import pyarrow as pa

from kpd import intake
from kpd.compatibility.causes import describe_causes
from kpd.core.people import ROLES
from kpd.errors import KpdError, UsageError
from kpd.ledger.admission import breaches, reinterpreted
from kpd.ledger.entries import Event, Logged, Outcome, in_force, logged_at, logged_facts, only
from kpd.ledger.fold import State, fold
from kpd.ledger.history import newest_rows, published, read_listings, today
from kpd.ledger.moments import Moment
from kpd.ledger.offers import Offer
from kpd.ledger.phrases import describe_fact, describe_offer
from kpd.ledger.snapshot import offer_state, snapshot
from kpd.ledger.state import Ledger
from kpd.pool.recheck import broken_rules, to_be_done
from kpd.recording.feedback import confirmations, consequences, surprises, unread_columns
from kpd.recording.lookup import Finder
from kpd.recording.repeats import Found, additions, is_someone_else, withdrawals
from kpd.recording.sheet import Fault, Line, read_lines
from kpd.registry.log import Log, appending
from kpd.registry.provenance import current_user
from kpd.registry.runs import INPUTS, open_run, require_registry
from kpd.registry.signing import configured_signing_key
from kpd.registry.storage import sha256
from kpd.registry.tables import read_table, tables_in
from kpd.results import Recorded

Rows = Mapping[Logged[Outcome | Event], Line]
"""What a sheet would add to the log."""


def record_sheet(
    path: Path, registry: Path, run: str | None = None, reason: str | None = None, withdraw: bool = False
) -> Recorded:
    """Record a sheet, or take it back. If any row cannot be recorded, raise a KpdError that names each."""
    require_registry(registry)
    if not path.is_file():
        raise UsageError(f"{path} is not a file.")
    lines, key = read_lines(path), configured_signing_key()
    filled = [line for line in lines if line.is_filled]
    doubts: list[str] = []
    with appending(registry, key) as (log, append):
        log.require_whole()
        logged, runs, day = logged_facts(log), published(log), today(log)
        listings, facts = read_listings(log, logged), in_force(logged)
        before = fold(runs, facts, day)
        known = snapshot(before, listings)
        found, faults = _find(filled, Finder(log, before, known, run, lines), withdraw)
        news = withdrawals(found, facts, faults) if withdraw else additions(found, before, known)
        rows = dict(
            zip(
                logged_at(len(log.entries), day, (fact for _, fact in news)),
                (line for line, _ in news),
                strict=True,
            )
        )
        after = fold(runs, in_force([*logged, *rows]), day)
        ledger = snapshot(after, listings)
        if withdraw:
            faults += _left_hanging(rows, before, after)
        else:
            faults += (*_refusals(rows, before, after), *_false_merges(rows, known, after))
            for offer, line, why in _ruled_out(rows, after, ledger, log):
                name = describe_offer(*offer.id, offer.name)
                if offer.published:
                    faults.append(f"{line.place}, outcome: {name} cannot be accepted, because {why}.")
                else:  # A run that was lost may have had newer data than any that is left.
                    doubts.append(
                        f"ATTENTION: {name} is recorded as accepted, but {why}. Check it before anyone "
                        "operates."
                    )
        if faults:
            raise KpdError("\n".join(["Nothing was recorded.", *dict.fromkeys(faults)]))
        if rows:
            stored = {
                "outcomes": [each.fact.stored() for each in only(Outcome, list(rows))],
                "events": [each.fact.stored() for each in only(Event, list(rows))],
            }
            source = {"file": path.name, "sha256": sha256(path), "date": str(day)}
            append({"event": "outcomes", "who": current_user(), "why": reason, **source, **stored})
    notes = [*doubts, *consequences(known, ledger), *confirmations(found, news), *unread_columns(lines)]
    if rows and not key and any("signature" in entry for entry in log.entries):
        notes.append("This entry is not signed, though earlier ones are, because KPD_SIGNING_KEY is not set.")
    notes += () if withdraw else surprises(list(rows), after, known, ledger)
    return Recorded(len(news), len(filled) - len(news), len(lines) - len(filled), tuple(notes))


def _find(lines: Sequence[Line], finder: Finder, withdraw: bool) -> tuple[Found, list[str]]:
    found: Found = []
    faults = []
    # The log keeps a sheet's outcomes before its events, so those without dates take effect in that order.
    for line in sorted(lines, key=lambda line: line.table == "event"):
        try:
            fact = finder.event(line) if line.table == "event" else finder.outcome(line)
            found.append((line, fact if withdraw or isinstance(fact, Outcome) else finder.as_seen(fact)))
        except Fault as fault:
            faults.append(f"{line.place}, {fault}")
    return found, faults


def _refusals(rows: Rows, before: State, after: State) -> Iterator[str]:
    """Late news is taken even where it upsets an earlier entry, unless a kidney would count twice."""
    if not (found := breaches(after)):
        return
    old = breaches(before)
    for breach in (each for rule, each in found.items() if rule not in old):
        if own := [(rows[logged], why) for logged, why in breach.culprits if logged in rows]:
            line, why = own[-1]
            yield f"{line.place}, {line.table}: {why}"
        elif breach.of:
            about = (rows[each] for each in after.events.get(breach.of, ()) if each in rows)
            line = next(about, None) or next(iter(rows.values()))
            yield f"{line.place}, {line.table}: with that, {breach.culprits[-1][1]}"


def _left_hanging(rows: Rows, before: State, after: State) -> Iterator[str]:
    """Refuse a withdrawal that would change what an entry that stays in force means."""
    lines = {each.fact.content: line for each, line in rows.items()}
    first, old = next(iter(rows.values()), None), breaches(before) if rows else {}
    for breach in (each for rule, each in breaches(after).items() if first and rule not in old):
        earliest, why = min(breach.culprits, key=lambda each: each[0].place)
        entries = "; ".join(describe_fact(each.fact) for each, _ in breach.culprits if each is not earliest)
        yield (
            f"{first and first.place}: without that, {describe_fact(earliest.fact)} could not stand: {why} "
            f"To go on, withdraw this in the same sheet: {entries or describe_fact(earliest.fact)}."
        )
    for taken, later in reinterpreted(before, after):
        yield (
            f"{lines[taken.fact.content].place}: without that, a later entry would be about someone else: "
            f"{describe_fact(later.fact)}. Withdraw it in the same sheet, and record it again under the "
            "right id."
        )


def _false_merges(rows: Rows, known: Ledger, after: State) -> Iterator[str]:
    for logged in only(Event, list(rows)):
        event = logged.fact
        if event.new_name and is_someone_else(event, known):
            earlier = Moment(date.min, after.today, (logged.place[0], -1))
            if after.names.bearer(event.person.key, earlier) == after.names.bearer(
                event.new_name.key, earlier
            ):
                yield (
                    f"{rows[logged].place}, new_id: {event.new_name} is someone with another typing. If that "
                    "person has a new id too, record that as well; if the two have swapped ids, first give "
                    "one of them a spare id. If that person is gone, record new_person for this id first."
                )


def _ruled_out(rows: Rows, state: State, ledger: Ledger, log: Log) -> Iterator[tuple[Offer, Line, str]]:
    """Yield each acceptance of another run's offer that the current run's data rules out, and why."""
    if not (log.current and (folder := log.folder(log.current.run_id)).is_dir()):
        return
    accepted = {
        offer: rows[report.logged]
        for offer in state.offers
        if offer.status == "accepted" and offer.id[0] != log.current.run_id
        for report in offer.reports
        if report.logged in rows and report.kind.trigger == "accepted"
    }
    if not accepted:
        return
    current, pending = open_run(folder), {offer: to_be_done(offer_state(state, offer)) for offer in accepted}
    donations = [donation for own in pending.values() for donation in own]
    people = [
        known
        for each in donations
        for person in (each.donor, each.recipient)
        if person and (known := ledger.find(person))
    ]
    ledger = replace(ledger, saved_rows=newest_rows(log, people, ledger, current.manifest.as_of))
    present = tables_in(folder)
    listed = {
        role: [read_table(folder, name) for name in present if name.endswith(f"{role}s")] for role in ROLES
    }
    context: dict[str, pa.Table] = {
        name: read_table(folder, name) for name in ("centers", "listed_arcs") if name in present
    }
    files = [intake.InputFile(**file.model_dump()) for file in current.manifest.inputs]
    names = intake.read_nomenclature(folder / INPUTS, files, current.policy)
    causes, _ = broken_rules(donations, listed, context, ledger, current.settings, names)
    for offer, line in accepted.items():
        for donation in (each for each in pending[offer] if each.arc in causes):
            position = f"position {donation.position or 1} ({describe_causes(causes[donation.arc])})"
            yield offer, line, f"the data of run {log.current.run_id} rules out {position}"
