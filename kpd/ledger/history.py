"""Feed the fold from a registry: its log, and as few of its run folders as will do."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from kpd.core import formats
from kpd.core.people import ROLES, Donation, Person
from kpd.errors import KpdError
from kpd.ledger.entries import Event, Facts, Outcome, in_force, logged_facts, only, withdrawals
from kpd.ledger.fold import Exchanges, Published, State, fold
from kpd.ledger.listings import TABLES, Listing, Listings, columns, listings_in
from kpd.ledger.snapshot import snapshot
from kpd.ledger.state import FOLDER, Ledger, PersonState, frozen_ledger
from kpd.ledger.upgrade import corrected_statuses
from kpd.registry.log import Log, LoggedRun
from kpd.registry.runs import INPUTS
from kpd.registry.tables import read_rows, read_table, tables_in

_AGES = ("donor_age", "recipient_age")


def today(log: Log) -> date:
    """Return the day for which a command that has no date looks at the registry."""
    return max(date.today(), log.current.as_of if log.current else date.min)


def read_ledger(log: Log, as_of: date, made_on: date, this_round: str | None = None) -> Ledger:
    """Work out the state that a run of that date freezes. It keeps out whoever is out on either day."""
    log.require_whole()
    logged = logged_facts(log)
    facts, runs = in_force(logged), published(log)
    state = fold(runs, facts, max(as_of, made_on))
    ledger = snapshot(state, read_listings(log, logged, this_round), as_of, this_round)
    needed = [ledger.people[key] for key in state.claims if key in ledger.people]
    return replace(
        ledger,
        saved_rows=newest_rows(
            log, (each for each in needed if each.status in ("held", "bridge")), ledger, as_of, facts
        ),
        last_entry=log.last_sheet,
        events=len(only(Event, facts)),
        corrected=corrected_statuses(log, runs, facts, state),
    )


def replay(log: Log, *, every_offer: bool = False) -> tuple[State, Ledger]:
    """Fold the registry as it stands today. Old offers that nobody answered need `every_offer`."""
    log.require_unchanged()
    logged = logged_facts(log)
    state = fold(published(log, every_offer), in_force(logged), today(log))
    return state, snapshot(state, read_listings(log, logged))


def is_up_to_date(inputs: Path, log: Log) -> bool:
    """Whether a run's frozen state takes in every outcome and event that the log has in force."""
    try:
        log.require_whole()
        if log.last_sheet in (None, frozen_ledger(inputs, tables=False).last_entry):
            return True
        frozen, logged = frozen_ledger(inputs), logged_facts(log)
        stated = {each.fact.donation.arc for each in only(Outcome, logged)}
        ours = {each for each in frozen.outcomes if each.arc in stated}
        return not (frozen.events or only(Event, in_force(logged))) and ours == set(replay(log)[1].outcomes)
    except KpdError:
        return False


def published(log: Log, every_offer: bool = False) -> Published:
    """Gather the runs, with the offers of the current one or of all, where those are at hand."""
    official = [run.run_id for run in log.runs.values() if run.makes_offers]
    exchanges = {}
    for run_id in official if every_offer else official[-1:]:
        with suppress(KpdError, FileNotFoundError):  # `kpd verify --all` tells of a lost or damaged folder
            exchanges[run_id] = exchanges_of(log.folder(run_id))
    return Published(log.runs, exchanges)


def read_listings(log: Log, logged: Facts, this_round: str | None = None) -> Listings:
    """Start from what a recent run froze, so that few folders are opened and archived ones are not missed."""
    official = [run for run in log.runs.values() if run.makes_offers]
    start = _frozen_listings(log, official, logged)
    sizes = Counter(run.round for run in official)
    rounds = {
        run.round
        for run in official
        if run.position > start.frozen_through or (start.counts_reruns and sizes[run.round] > 1)
    }
    read = {}
    for run in official:
        with suppress(KpdError, FileNotFoundError):
            if run.round in rounds or run.round == this_round:
                read[run.run_id] = _listings_of(log.folder(run.run_id), run.as_of)
    return replace(start, runs=log.runs, read=read)


def _frozen_listings(log: Log, official: list[LoggedRun], logged: Facts) -> Listings:
    places = {entry["hash"]: position for position, entry in enumerate(log.entries)}
    taken = withdrawals(logged)
    undone = [
        range(each.place[0], taken[each.place][0])
        for each in (only(Event, logged) if taken else ())
        if each.place in taken and each.fact.changes_names
    ]
    for before, run in reversed(list(enumerate(official))):
        with suppress(KpdError):
            inputs = log.folder(run.run_id) / INPUTS
            frozen = frozen_ledger(inputs, tables=False)
            if not (last := log.runs.get(frozen.last_run_id or "")):
                continue
            at = max(last.position, places.get(frozen.last_entry, -1))
            # It has its people under names that were since withdrawn, so an earlier one is better.
            if any(at in span for span in undone) and all(
                log.folder(each.run_id).is_dir()
                for each in official[:before]
                if each.position >= last.position
            ):
                continue
            people = {
                key: each
                for key, each in frozen_ledger(inputs).people.items()
                if each.last_run_id in log.runs
            }
            return Listings(
                frozen=people,
                frozen_through=last.position,
                frozen_at=at,
                counts_reruns=not formats.has(run.format, "reruns_share_a_round"),
            )
    return Listings()


def exchanges_of(folder: Path, fallbacks: bool = False) -> Exchanges:
    """Return a published run's exchanges, with the donations outside the pool.

    A fallback is no offer until an outcome names it, so those come only if asked for, and last.
    """
    own = {
        (center, name): recipient
        for center, name, recipient in columns(
            read_table(folder, "donors"), "center", "donor_id", "recipient_id"
        )
    }
    exchanges: defaultdict[int | None, list[Donation]] = defaultdict(list)
    for number, position, kind, *arc in columns(
        read_table(folder, "allocation"), "exchange_id", "position", "kind", *Donation._fields[:4]
    ):
        exchanges[number].append(Donation._make((*arc, own[arc[0], arc[1]], position, kind)))
    for row in read_rows(folder, "waiting_list"):
        donation = Donation(
            row["center"], row["donor_id"], None, None, row["recipient_id"], row["position"], row["kind"]
        )
        exchanges[row["exchange_id"]].append(donation)
    for row in read_rows(folder, "fallbacks") if fallbacks else ():
        arc = [row[name] for name in Donation._fields[:4]]
        exchanges[row["exchange_id"]].append(
            Donation._make((*arc, own[arc[0], arc[1]], row["position"], row["kind"]))
        )
    return {
        number: sorted(donations, key=lambda each: each.position or 0)
        for number, donations in exchanges.items()
    }


def _listings_of(folder: Path, as_of: date) -> list[Listing]:
    """Return everybody whom a stored run listed."""
    present = tables_in(folder)
    if "rows" not in present:
        return []
    found = listings_in({name: read_table(folder, name) for name in TABLES if name in present}, as_of)
    for finding in () if "excluded_donors" in present else read_rows(folder, "findings"):
        if name := formats.inactive_bridge_donor(finding["message"]):
            person = Person("donor", finding["center"], name)
            found[person] = Listing(person, "inactive")
    return list(found.values())


def newest_rows(
    log: Log, people: Iterable[PersonState], ledger: Ledger, as_of: date, facts: Facts = ()
) -> dict[str, dict[str, Any]]:
    """Find each person's newest valid row in the official runs, with their age brought up to the day."""
    wanted = {state.key: state for state in people}
    found: dict[str, dict[str, Any]] = {}
    for run in reversed(log.runs.values()):
        if len(found) == len(wanted):
            break
        folder = log.folder(run.run_id)
        if run.makes_offers and folder.is_dir():
            with suppress(KpdError):
                for key, row in _rows_in(folder, wanted.keys() - found.keys(), ledger).items():
                    found[key] = {"taken_on": str(run.as_of)} | row
    for logged in only(Outcome, facts) if len(found) < len(wanted) else ():
        if stored := logged.fact.bridge_donor:
            found.setdefault(ledger.key_of(Person("donor", stored["center"], stored["donor_id"])), stored)
    return {key: _aged(found[key], state, as_of) for key, state in wanted.items() if key in found}


def _rows_in(folder: Path, keys: Collection[str], ledger: Ledger) -> dict[str, dict[str, Any]]:
    present, saved = tables_in(folder), frozen_ledger(folder / INPUTS, tables=False).saved_rows
    found = {key: row for old, row in saved.items() if (key := ledger.former_names.get(old, old)) in keys}
    for role in ROLES:
        for name in (f"excluded_{role}s", f"{role}s"):
            if name in present:
                table = read_table(folder, name)
                names = [
                    ledger.key_of(Person(role, *cells)) for cells in columns(table, "center", f"{role}_id")
                ]
                rows = table.filter([key in keys for key in names]).to_pylist() if names else []
                for key, row in zip((key for key in names if key in keys), rows, strict=True):
                    # A bridge donor who was not listed keeps the date of the row that they came with.
                    if key not in found or not row["file"].startswith(f"{FOLDER}/"):
                        found[key] = row
    return found


def _aged(row: dict[str, Any], state: PersonState, as_of: date) -> dict[str, Any]:
    taken_on = date.fromisoformat(row.get("taken_on") or str(as_of))
    years = max((as_of - taken_on).days, 0) // 365
    ages = {name: row[name] + years for name in _AGES if row.get(name) is not None}
    since = date.fromordinal(taken_on.toordinal() + 365 * years)
    return row | ages | {"center": state.center, f"{state.role}_id": state.id, "taken_on": str(since)}
