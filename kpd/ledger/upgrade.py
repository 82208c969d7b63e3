"""Whose status an upgrade has corrected. Up to format 2, kpd believed the events in the order of the log."""

from dataclasses import replace
from datetime import date

from kpd.core import formats
from kpd.ledger.entries import Event, Facts, Logged, Outcome
from kpd.ledger.fold import Published, State, fold
from kpd.ledger.kinds import EVENTS
from kpd.ledger.snapshot import status_of
from kpd.registry.log import Log


def corrected_statuses(log: Log, runs: Published, facts: Facts, state: State) -> dict[str, str]:
    """Return the status that the earlier release gave to each person who now has another."""
    if not log.current or formats.has(log.current.format, "dated_events"):
        return {}
    old = [each for each in facts if not formats.has(log.entries[each.place[0]]["format"], "dated_events")]
    now, then = (fold(runs, each, state.today) for each in (old, _as_believed(old, state)))
    statuses = {
        key: [status_of(each, key, {state.today})[0] for each in (then, now)]
        for key in {*now.times_out, *now.claims, *then.times_out, *then.claims}
    }
    return {key: was for key, (was, status) in sorted(statuses.items()) if was != status}


def _as_believed(facts: Facts, state: State) -> Facts:
    """Take the dates off the events, and leave out the few that the release did see to be out of order."""
    believed: list[Logged[Outcome | Event]] = []
    latest: dict[tuple[str, str], date | None] = {}
    pauses: dict[str, tuple[int, Event]] = {}
    for logged in facts:
        event = logged.fact
        if isinstance(event, Outcome) or (event.day or date.min) > state.today:
            believed.append(logged)
            continue
        kind, key = EVENTS[event.event], state.names.bearer(event.person.key)
        rivals = kind.lifts or ("back",) * (kind.takes_out and event.event != "died")
        if not any(event.day and event.day < (latest.get((key, each)) or date.min) for each in rivals):
            if event.event == "paused":
                if key in pauses:  # It took the place of the pause before it.
                    place, pause = pauses[key]
                    believed[place] = replace(believed[place], fact=pause._replace(until=event.until))
                pauses[key] = len(believed), event._replace(day=None)
            believed.append(replace(logged, fact=event._replace(day=None)))
        latest[key, "back" if kind.lifts else event.event] = event.day
    return believed
