"""The match stage's work: allocate under the policy's demands, and report whatever is amiss with them."""

import json

from kpd.allocation import match
from kpd.allocation.alternatives import smallest_conflict
from kpd.allocation.constraints import Unmet
from kpd.core.database import Database, fetch, fetch_value, store
from kpd.core.findings import Location, Report, findings_table
from kpd.core.messages import Excerpt, Plain, Prose, compose, several
from kpd.ledger.balances import load_carried
from kpd.ledger.state import frozen_ledger
from kpd.pipeline.decisions import numbered, screen_decisions
from kpd.pipeline.work import Blocked, Work
from kpd.policy import Policy
from kpd.registry.runs import DECIDED_FILE
from kpd.registry.storage import write_whole
from kpd.registry.tables import export_tables

_START_AGAIN = "To start again without the run's decisions, rerun with --clear-decisions."


def allocate(work: Work, db: Database) -> None:
    """Make the allocation's tables. The findings name the people, and what is raised names none."""
    request, settings = work.request, work.settings
    found = _without_a_country(db, settings.policy)
    try:
        if settings.policy.decisions:
            doubts, decided = screen_decisions(
                db, request.policy, frozen_ledger(work.inputs), request.new_decisions
            )
            found += doubts
            write_whole(work.folder / DECIDED_FILE, json.dumps(decided).encode())
            settings = work.settings
        if faulty := [int(each.value or 0) for each in found if each.is_error]:
            raise Blocked(f"The policy's {numbered(faulty)} cannot be applied. {_START_AGAIN}")
        load_carried(db, work.inputs, settings.policy)
        for warning in match(db, settings, request.engine, alternatives=request.alternatives):
            found.warn(Location(), compose("comparison_cut_short", note=Prose(warning)))
    except Unmet as error:
        if error.timed_out:
            raise Blocked(str(error)) from None
        raise Blocked(_blame(work, db, found)) from None
    finally:
        if found:
            store(db, "findings", findings_table(Report.from_table(fetch(db, "from findings")) + found))
            export_tables(db, work.folder, ("findings",))


def _blame(work: Work, db: Database, found: Report) -> str:
    policy, numbers = work.request.policy, smallest_conflict(db, work.settings)
    together = " together" if len(numbers) > 1 else ""
    opening = f"No allocation within the policy's caps and limits meets {numbered(numbers)}{together}"
    demands = "; ".join(f"{number} is to {policy.decisions[number - 1]}" for number in numbers)
    found.error(Location(), compose("conflicting_decisions", demands=Excerpt(demands)))
    return f"{opening}. {_START_AGAIN}"


def _without_a_country(db: Database, policy: Policy) -> Report:
    report, balance = Report(), policy.balance
    if policy.exchanges.max_countries or (balance.is_limited and balance.by == "country"):
        places = "(select center, country from recipients union select center, country from donors)"
        lacking = db.sql(f"select center from {places} where country is null order by center").fetchall()
        if lacking and fetch_value(db, f"select count(country) from {places}"):
            message = compose("no_country", centers=several(Plain(name) for (name,) in lacking))
            report.warn(Location(), message)
    return report
