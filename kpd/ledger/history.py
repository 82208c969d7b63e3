"""Feed the fold from a registry: its log, and as few of its run folders as will do."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from kpd import formats
from kpd.errors import KpdError
from kpd.ledger.entries import Event, Logged, Outcome, in_force, logged_facts
from kpd.ledger.fold import Exchanges, Fold, RunFacts, fold
from kpd.ledger.listings import TABLES, Listing, columns, listings_in
from kpd.ledger.state import FOLDER, Ledger, PersonState, frozen_ledger
from kpd.ledger.statuses import snapshot
from kpd.people import ROLES, Donation, Person
from kpd.registry.log import RUNS, Log, LoggedRun
from kpd.registry.runs import INPUTS
from kpd.registry.tables import read_rows, read_table, tables_in

_AGES = ("donor_age", "recipient_age")


def today(log: Log) -> date:
    """Return the day for which a command that has no date looks at the registry."""
    return max(date.today(), log.current.as_of if log.current else date.min)


def read_ledger(log: Log, as_of: date) -> Ledger:
    """Work out the state that a run of that date freezes."""
    log.require_whole()
    facts = in_force(list(logged_facts(log)))
    ledger = ledger_of(fold(run_facts(log), facts, as_of), log)
    needed = [state for state in ledger.people.values() if state.status in ("held", "bridge")]
    return replace(
        ledger,
        saved_rows=newest_rows(log, needed, ledger, as_of, facts),
        last_entry=last_entry(log),
        events=sum(isinstance(fact, Event) for _, fact in facts),
    )


def replay(log: Log, *, every_offer: bool = False, logged: list[Logged] | None = None) -> Fold:
    """Fold the registry as it stands today. Old offers that nobody answered need `every_offer`."""
    log.require_whole()
    return fold(
        run_facts(log, log.runs if every_offer else ()),
        in_force(logged or list(logged_facts(log))),
        today(log),
    )


def ledger_of(state: Fold, log: Log) -> Ledger:
    """Return the plain state that a finished fold of this log has reached."""
    return snapshot(state, {run_id: run.position for run_id, run in log.runs.items()})


def last_entry(log: Log) -> str | None:
    """Return the hash of the log's newest entry of outcomes and events."""
    return next((entry["hash"] for entry in reversed(log.entries) if entry["event"] == "outcomes"), None)


def is_up_to_date(inputs: Path, log: Log) -> bool:
    """Whether a run's frozen state takes in every outcome and event that the log has in force."""
    try:
        log.require_whole()
        frozen = frozen_ledger(inputs, tables=False)
        if last_entry(log) in (None, frozen.last_entry):
            return True
        frozen, now = frozen_ledger(inputs), read_ledger(log, today(log))
        known = {(each.arc, each.outcome) for each in frozen.outcomes}
        stated = {fact.donation.arc for _, fact in logged_facts(log) if isinstance(fact, Outcome)}
        ours = {(arc, outcome) for arc, outcome in known if arc in stated}
        return now.events == frozen.events == 0 and ours == {
            (each.arc, each.outcome) for each in now.outcomes
        }
    except KpdError:
        return False


def run_facts(log: Log, with_offers: Collection[str] = ()) -> list[RunFacts]:
    """Gather the runs. The current one and those named come with their offers, where those are at hand."""
    official = [run for run in log.runs.values() if run.makes_offers]
    unread, known = _last_frozen_listings(log, official)
    gathered = []
    for run in log.runs.values():
        facts, folder = RunFacts(run), log.registry / RUNS / run.run_id
        with suppress(KpdError, FileNotFoundError):  # `kpd verify --all` tells of a lost or damaged folder
            if run.makes_offers and (run is official[-1] or run.run_id in with_offers):
                facts = replace(facts, exchanges=exchanges_of(folder))
            if run.run_id in unread:
                facts = replace(facts, listings=listings_of(folder))
        gathered.append(replace(facts, known_before=known) if unread[:1] == [run.run_id] else facts)
    return gathered


def _last_frozen_listings(log: Log, official: list[LoggedRun]) -> tuple[list[str], dict[str, PersonState]]:
    """Return the runs that the newest frozen listings lack, and those listings."""
    names = [run.run_id for run in official]
    for run_id in reversed(names):
        with suppress(KpdError):
            inputs = log.registry / RUNS / run_id / INPUTS
            if (last := frozen_ledger(inputs, tables=False).last_run_id) in names[:-1]:
                people = frozen_ledger(inputs).people
                return names[names.index(last) + 1 :], {
                    key: state for key, state in people.items() if state.last_run_id
                }
    return names, {}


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


def listings_of(folder: Path) -> list[Listing]:
    """Return everybody whom a stored run listed."""
    present = tables_in(folder)
    if "rows" not in present:
        return []
    found = listings_in({name: read_table(folder, name) for name in TABLES if name in present})
    for finding in () if "excluded_donors" in present else read_rows(folder, "findings"):
        if name := formats.inactive_bridge_donor(finding["message"]):
            person = Person("donor", finding["center"], name)
            found[person] = Listing(person, "inactive")
    return list(found.values())


def newest_rows(
    log: Log, people: Iterable[PersonState], ledger: Ledger, as_of: date, facts: Iterable[Logged] = ()
) -> dict[str, dict[str, Any]]:
    """Find each person's newest valid row in the official runs, with their age brought up to the day."""
    wanted = {state.key: state for state in people}
    found: dict[str, dict[str, Any]] = {}
    for run in reversed(log.runs.values()):
        if len(found) == len(wanted):
            break
        folder = log.registry / RUNS / run.run_id
        if run.makes_offers and folder.is_dir():
            with suppress(KpdError):
                for key, row in _rows_in(folder, wanted.keys() - found.keys(), ledger).items():
                    found[key] = {"taken_on": str(run.as_of)} | row
    for _, fact in facts if len(found) < len(wanted) else ():
        if isinstance(fact, Outcome) and (stored := fact.bridge_donor):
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
