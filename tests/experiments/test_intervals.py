"""A registry over time."""

import pytest

from kpd.policy import Policy
from kpd.studies import intervals
from kpd.studies.allocate import allocate
from kpd.studies.plan import Plan
from kpd.studies.simulation import Parameters, as_pool, simulate

pytestmark = pytest.mark.slow

FOR_EVER = 1e9


def plan_of(pairs=60, policy=None, non_directed=0, **timeline):
    usual = {"days": 60, "intervals": [60], "failed_crossmatch": 0, "mean_years_to_departure": FOR_EVER}
    parameters = Parameters(timeline=usual | timeline, donors={"non_directed": non_directed})
    return Plan(
        study="intervals", pairs=pairs, parameters=parameters, policies={"p": policy} if policy else {}
    )


def test_one_run_at_the_end_is_the_static_pool_and_earlier_runs_trade_transplants_for_time():
    plan = plan_of(intervals=[20, 60])
    often, once = rows = intervals.trial(plan, 1)
    static = allocate(as_pool(simulate(60, 1, plan.parameters)), Policy(), plan.day)
    assert 0 < often["transplants"] <= once["transplants"] == len(static.transplants)
    assert often["days_to_transplant"] < once["days_to_transplant"] < 60
    assert (once["departed"], once["failed_exchanges"], once["waiting"]) == (0, 0, 60 - once["transplants"])
    assert intervals.report(plan, rows).document()["intervals"]["20"]["transplants"] == often["transplants"]


def test_further_rounds_win_back_some_of_what_failed():
    [one], [four] = (intervals.trial(plan_of(failed_crossmatch=0.3, rounds=rounds), 1) for rounds in (1, 4))
    assert one["failed_exchanges"] > 0 == one["in_later_rounds"]
    assert four["transplants"] == one["transplants"] + four["in_later_rounds"] > one["transplants"]


def test_a_failed_crossmatch_is_never_offered_again():
    plan = plan_of(failed_crossmatch=1, intervals=[30], rounds=2)
    history = intervals.follow(plan, 1, 30)
    arcs = [(arc["donor_id"], arc["recipient_id"]) for arc in history.failed_arcs]
    assert len(arcs) == len(set(arcs)) == 2 * history.events["failed_exchanges"] > 0
    assert not history.ended


def test_only_those_present_are_matched():
    plan = plan_of(120, intervals=[30], mean_years_to_departure=0.05)
    history = intervals.follow(plan, 1, 30)
    assert set(history.ended.values()) == {30, 60}
    assert all(
        history.stays[key].arrives <= day < history.stays[key].departs for key, day in history.ended.items()
    )
    [row] = intervals.trial(plan, 1)
    assert row["departed"] > row["waiting"] > 0


def test_a_registry_without_a_transplant_has_no_waiting_time_to_report():
    plan = plan_of(1)
    report = intervals.report(plan, intervals.trial(plan, 1))
    assert report.document()["intervals"]["60"]["days_to_transplant"] is None


def test_a_bridge_donor_starts_a_chain_in_a_later_run():
    def lone_gifts(chain_end):
        policy = Policy(exchanges={"max_cycle": 0, "chain_end": chain_end})
        history = intervals.follow(plan_of(policy=policy, non_directed=0.05, intervals=[20]), 1, 20)
        return sum(key.startswith("R") for key in history.ended)

    assert lone_gifts("waiting_list") == 3 < lone_gifts("bridge")
