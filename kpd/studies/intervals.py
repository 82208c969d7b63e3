"""A registry over time: pairs come and go, with a match run every so many days (sections 2.3 and 8)."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date, timedelta
from hashlib import sha256
from statistics import fmean
from typing import NotRequired, TypedDict

import numpy as np
import pyarrow as pa

from kpd.policy import Policy, override
from kpd.studies.allocate import allocate
from kpd.studies.plan import Plan, Row
from kpd.studies.simulation import Registry, as_pool, simulate
from kpd.studies.simulation.enrolment import DAYS_A_YEAR
from kpd.studies.simulation.relatives import SimulatedRow
from kpd.studies.summaries import Panel, Report, Table, column, estimates_by, grouped

MEASURES = {
    "transplants": "Transplants",
    "in_later_rounds": "Of which in later rounds",
    "failed_exchanges": "Failed exchanges",
    "departed": "Left unmatched",
    "waiting": "Still waiting",
    "days_to_transplant": "Days to transplant",
    "days_in_pool": "Days in the pool, all pairs",
}
WITH_RECOURSE = {
    "gained": "More than if failure is ignored",
    "gained_by_choice": "Of which by the choice of exchanges",
}
_ARC = pa.schema(dict.fromkeys(("donor_center", "donor_id", "recipient_center", "recipient_id"), pa.string()))


class IntervalRow(TypedDict):
    interval: int
    transplants: int
    in_later_rounds: int
    failed_exchanges: int
    departed: int
    waiting: int
    days_to_transplant: float | None
    days_in_pool: float
    optimal: bool
    gained: NotRequired[int]
    gained_by_choice: NotRequired[int]


@dataclass(frozen=True)
class Stay:
    """The days of arrival and, unless matched first, of departure, counted from the registry's start."""

    arrives: int
    departs: int


@dataclass
class History:
    """A registry's course under one interval. Pairs go by their recipient's id, lone donors by their own."""

    registry: Registry
    stays: dict[str, Stay]
    ended: dict[str, int] = field(default_factory=dict)
    """The day on which a recipient got a kidney or a lone donor gave one."""
    failed_arcs: list[Row] = field(default_factory=list)
    events: Counter[str] = field(default_factory=Counter)

    def present(self, people: list[SimulatedRow], day: int) -> list[SimulatedRow]:
        return [
            person
            for person in people
            if (key := _key(person)) not in self.ended
            and self.stays[key].arrives <= day < self.stays[key].departs
        ]


def _key(person: SimulatedRow) -> str:
    key: str = person["recipient_id"] or person["donor_id"]
    return key


def trial(plan: Plan, seed: int) -> list[IntervalRow]:
    """Follow one simulated registry at each interval between runs.

    Every interval meets the same people, on the same days, with the same crossmatch results.
    """
    rows, policy, days = [], plan.policy_or(Policy()), plan.parameters.timeline.days
    for interval in plan.parameters.timeline.intervals:
        row = _outcomes(follow(plan, seed, interval, policy.exchanges.recourse), interval, days)
        if policy.exchanges.recourse:
            blind = plan.model_copy(update={"policies": {"blind": _ignoring_failure(policy)}})
            plain, falling_back = (
                _outcomes(follow(blind, seed, interval, fallbacks), interval, days)
                for fallbacks in (False, True)
            )
            row["gained"] = row["transplants"] - plain["transplants"]
            row["gained_by_choice"] = row["transplants"] - falling_back["transplants"]
            row["optimal"] = row["optimal"] and plain["optimal"] and falling_back["optimal"]
        rows.append(row)
    return rows


def _ignoring_failure(policy: Policy) -> Policy:
    """Return the policy with transplants in the place of expected transplants."""
    named = policy.exchanges.objectives
    plain = named and tuple(
        dict.fromkeys(name.replace("expected_transplants", "transplants") for name in named)
    )
    return override(
        policy, exchanges=policy.exchanges.model_dump() | {"recourse": False, "objectives": plain}
    )


def follow(plan: Plan, seed: int, interval: int, fallbacks: bool = False) -> History:
    """Play a registry through its timeline, with a run every `interval` days.

    With `fallbacks`, an exchange that fails goes on with the best of its fallbacks that pass.
    """
    timeline = plan.parameters.timeline
    history = _opening(plan, seed)
    for day in range(interval, timeline.days + 1, interval):
        for number in range(timeline.rounds):
            if not _hold_round(plan, seed, history, day, number, fallbacks):
                break
    return history


def _opening(plan: Plan, seed: int) -> History:
    timeline = plan.parameters.timeline
    registry = simulate(plan.pairs, seed, plan.parameters)
    keys = list(dict.fromkeys(map(_key, registry.donors)))
    rng = np.random.default_rng(seed)
    arrivals = rng.integers(1, timeline.days + 1, len(keys))
    lengths = rng.exponential(timeline.mean_years_to_departure * DAYS_A_YEAR, len(keys))
    departures = arrivals + np.ceil(lengths.clip(max=timeline.days)).astype(int)
    stays = dict(zip(keys, map(Stay, arrivals.tolist(), departures.tolist()), strict=True))
    for recipient in registry.recipients:
        recipient["listed_on"] = _date(plan, stays[_key(recipient)].arrives)
    return History(registry, stays)


def _date(plan: Plan, day: int) -> date:
    return plan.day + timedelta(day)


def _hold_round(plan: Plan, seed: int, history: History, day: int, number: int, fallbacks: bool) -> bool:
    """Match those present, and carry out the exchanges whose crossmatches all pass. True if any failed."""
    everyone = history.registry
    present = Registry(history.present(everyone.recipients, day), history.present(everyone.donors, day))
    if not present.recipients:
        return False
    excluded = pa.Table.from_pylist(history.failed_arcs, _ARC)
    found = allocate(
        as_pool(present),
        plan.policy_or(Policy()),
        _date(plan, day),
        fallbacks=fallbacks,
        excluded_arcs=excluded,
    )
    history.events["unproven"] += not found.optimal
    donors = {donor["donor_id"]: donor for donor in present.donors}
    chance = plan.parameters.timeline.failed_crossmatch
    failed, donations = set(), list(found.waiting_list)
    spares = grouped(found.fallbacks, "fallback_of")
    for exchange, transplants in grouped(found.transplants, "exchange_id").items():
        if positive := [each for each in transplants if _is_positive(each, seed, chance)]:
            history.failed_arcs += positive
            failed.add(exchange)
            steps = _fall_back(spares.get(exchange, []), history, seed, chance)
            transplants = [step for step in steps if step["recipient_id"]]
            donations += [step for step in steps if not step["recipient_id"]]
        history.events["in_later_rounds"] += len(transplants) if number else 0
        for transplant in transplants:
            history.ended[transplant["recipient_id"]] = day
            history.ended[_key(donors[transplant["donor_id"]])] = day
    history.events["failed_exchanges"] += len(failed)

    last_round = not failed or number + 1 == plan.parameters.timeline.rounds
    for donation in donations:
        donor = donors[donation["donor_id"]]
        if donation["kind"] == "bridge" and donation["exchange_id"] not in failed:
            history.stays[donor["donor_id"]] = history.stays[_key(donor)]
            donor["recipient_id"] = None
        elif donation["kind"] == "non_directed" and last_round:
            history.ended[donor["donor_id"]] = day
    return bool(failed)


def _fall_back(steps: list[Row], history: History, seed: int, chance: float) -> list[Row]:
    """Crossmatch an exchange's fallbacks, and return the steps of those that together serve the most."""
    choices: list[list[Row]] = [[]]
    for fallback in grouped(steps, "exchange_id").values():
        served = {step["recipient_id"] for step in fallback} - {None}
        if positive := [
            step for step in fallback if step["recipient_id"] and _is_positive(step, seed, chance)
        ]:
            history.failed_arcs += positive
            continue
        # Two chains would need the same non-directed donor.
        choices += [
            choice + fallback
            for choice in choices
            if not any(
                step["recipient_id"] in served or step["kind"] == fallback[0]["kind"] == "chain"
                for step in choice
            )
        ]
    return max(choices, key=lambda choice: sum(bool(step["recipient_id"]) for step in choice))


def _is_positive(transplant: Row, seed: int, chance: float) -> bool:
    """Return the laboratory's answer, which is the same whenever these two people are tested."""
    if transplant["kind"] == "direct":
        return False
    draw = sha256(f"{seed} {transplant['donor_id']} {transplant['recipient_id']}".encode()).digest()
    return int.from_bytes(draw[:6]) < chance * (1 << 48)


def _outcomes(history: History, interval: int, days: int) -> IntervalRow:
    stays = {key: history.stays[key] for key in map(_key, history.registry.recipients)}
    waits = [history.ended[key] - stay.arrives for key, stay in stays.items() if key in history.ended]
    unmatched = [stay for key, stay in stays.items() if key not in history.ended]
    departed = sum(stay.departs <= days for stay in unmatched)
    return {
        "interval": interval,
        "transplants": len(waits),
        "in_later_rounds": history.events["in_later_rounds"],
        "failed_exchanges": history.events["failed_exchanges"],
        "departed": departed,
        "waiting": len(unmatched) - departed,
        "days_to_transplant": fmean(waits) if waits else None,
        "days_in_pool": fmean(waits + [min(stay.departs, days) - stay.arrives for stay in unmatched]),
        "optimal": not history.events["unproven"],
    }


def report(plan: Plan, rows: list[Row]) -> Report:
    """Summarise the outcomes at each interval."""
    shown = MEASURES | (WITH_RECOURSE if plan.policy_or(Policy()).exchanges.recourse else {})
    intervals = estimates_by(rows, "interval", list(shown))
    labelled = {f"every {days} days": measures for days, measures in intervals.items()}
    lines = [
        [title, *(each.text() for each in column(intervals, name).values())] for name, title in shown.items()
    ]
    return Report(
        "Days between match runs",
        {"intervals": intervals},
        [Table(f"The pairs arrive over {plan.parameters.timeline.days} days.", ["", *labelled], lines)],
        [
            Panel(title, column(labelled, name))
            for name, title in MEASURES.items()
            if name != "in_later_rounds"
        ],
    )
