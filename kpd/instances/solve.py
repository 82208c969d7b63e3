"""Solve an instance: by matching where that is enough, otherwise by the cycle solver."""

import time
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import get_args

import numpy as np

from kpd.errors import KpdError, UsageError
from kpd.instances.build import about
from kpd.instances.certificate import matching_certificate, tree_rows
from kpd.instances.check import check_solution, require
from kpd.instances.graphs import Pool, matching_bound, pool_of, two_way_graph
from kpd.instances.model import Instance
from kpd.instances.solution import (
    MOST_WITH_RECOURSE,
    ChainCap,
    Exchange,
    Level,
    Objective,
    Proof,
    Solution,
    Transplant,
    allows_recourse,
    cap_as_number,
    level_names,
)
from kpd.instances.text import quote
from kpd.solvers import cycles
from kpd.solvers.matching import max_weight_matching

MAX_CYCLE, MAX_CHAIN = 8, 20
# The cycle solver holds matrices of vertices by vertices.
MAX_CYCLE_VERTICES = 10_000


def solve_instance(
    instance: Instance,
    max_cycle: int | None = None,
    max_chain: ChainCap | None = None,
    objective: Objective = "transplants",
    time_limit: float | None = None,
    failure_probability: float = 0,
    proof_time_limit: float | None = None,
    recourse: bool = False,
    alternatives: int = 0,
) -> Solution:
    """Find the best exchanges, and check them against the instance.

    The caps default to 2 and 1, and under `uk` to 3 and 2.
    With a `failure_probability` for each transplant, the objective is the expected transplants or score.
    With `recourse`, it is the expected transplants, counting the exchanges to fall back on.
    `alternatives` is how many of the best solutions are wanted, this one among them.
    After `time_limit` seconds the cycle solver gives its best so far. Matching always runs to its end.
    With a `proof_time_limit`, the solution has the `proofs` that so many seconds more could find.
    """
    started = time.perf_counter()
    is_uk = objective == "uk"
    max_cycle = (3 if is_uk else 2) if max_cycle is None else max_cycle
    max_chain = (2 if is_uk else 1) if max_chain is None else max_chain
    _check_options(max_cycle, max_chain, objective, time_limit, failure_probability)
    cap, success = cap_as_number(max_chain), 1 - Fraction(str(failure_probability))
    if recourse and not allows_recourse(objective, max_cycle, cap):
        raise UsageError(
            f"recourse needs the objective transplants, cycles of at most {MOST_WITH_RECOURSE} and chains "
            f"of at most {MOST_WITH_RECOURSE - 1}. Longer exchanges have too many ways to fail."
        )
    pool = pool_of(instance, every_donor=is_uk)
    goals = (
        _with_recourse(pool, success, max_cycle) if recourse else _goals(instance, pool, objective, success)
    )
    objectives = [goal for goal, _ in goals.values()]
    first = objectives[0]
    is_matching = max_cycle <= 2 and cap <= 1 and isinstance(first, cycles.ArcSum)
    if pool.graph.vertices > MAX_CYCLE_VERTICES and (alternatives or not is_matching):
        raise KpdError(
            f"the pool has {pool.graph.vertices:,} members. Above {MAX_CYCLE_VERTICES:,}, kpd solves only "
            "cycles of 2 and chains of 1, for transplants or score, and lists no alternatives."
        )
    if is_matching and isinstance(first, cycles.ArcSum):
        packing = _match(pool.graph, first, max_cycle, cap, bool(proof_time_limit))
    else:
        packing = cycles.solve(pool.graph, objectives, max_cycle, cap, time_limit, proof_time_limit or 0)
    others: list[cycles.Packing] = []
    is_whole = True
    if alternatives:
        packing = cycles.filled(pool.graph, objectives, max_cycle, cap, packing, time_limit)
        ranked = cycles.runners_up(pool.graph, objectives, max_cycle, cap, packing.exchanges, time_limit)
        others, is_whole = cycles.first_proven(ranked, alternatives - 1) if packing.optimal else ([], False)
    ageless = [quote(donor.id) for donor in instance.donors if is_uk and donor.age is None]
    warnings = [*instance.warnings, *about(ageless, "donor", "without an age, given no age points")]
    if not is_whole:
        warnings.append(
            f"time ran out, so only {len(others) + 1} of the {alternatives} best solutions could be ranked"
        )

    def checked(found: cycles.Packing) -> Solution:
        exchanges = tuple(_named(instance, pool, exchange) for exchange in found.exchanges)
        solution = Solution(
            objective, max_cycle, max_chain, exchanges, _levels(pool.graph, goals, found), 0, ()
        )
        check_solution(instance, solution)
        return solution

    return replace(
        checked(packing),
        alternatives=tuple(map(checked, others)),
        warnings=tuple(warnings),
        proofs=() if proof_time_limit is None else tuple(map(_proof, packing.levels)),
        solve_seconds=time.perf_counter() - started,
    )


def donor_ages(instance: Instance) -> tuple[Fraction | None, ...]:
    return tuple(None if donor.age is None else Fraction(donor.age) for donor in instance.donors)


def _check_options(
    max_cycle: int, max_chain: ChainCap, objective: str, time_limit: float | None, failure_probability: float
) -> None:
    if max_chain == "unlimited":
        if objective == "uk" or failure_probability:
            raise UsageError("the UK levels and a failure probability need a number for the chain cap")
        max_chain = MAX_CHAIN
    for name, cap, most in (("cycle", max_cycle, MAX_CYCLE), ("chain", max_chain, MAX_CHAIN)):
        if not isinstance(cap, int | np.integer) or not 0 <= cap <= most:
            raise UsageError(f"the {name} cap is {cap!r}, but must be a whole number from 0 to {most}")
    if objective not in get_args(Objective):
        raise UsageError(f"the objective is {objective!r}, but must be transplants, score or uk")
    if time_limit is not None and not 0 < time_limit < float("inf"):
        raise UsageError(f"the time limit is {time_limit}, but must be a number of seconds above 0")
    if not 0 <= failure_probability < 1:
        raise UsageError(f"the failure probability is {failure_probability}, but must be from 0 to below 1")
    if failure_probability and objective == "uk":
        raise UsageError("a failure probability goes with the objective transplants or score, not with uk")


def _goals(
    instance: Instance, pool: Pool, objective: Objective, success: Fraction
) -> dict[str, tuple[cycles.Objective, int]]:
    """Return each level by name: what the solver maximises, and what to divide that by to report it."""
    ones = np.ones_like(pool.scores)
    values, divisor = (pool.scores, instance.scale) if objective == "score" else (ones, 1)
    goals: list[tuple[cycles.Objective, int]]
    if objective == "uk":
        goals = [
            (cycles.EffectiveTwoWays(), 1),
            (cycles.ArcSum(ones), 1),
            (cycles.FewestLongExchanges(), -1),
            (cycles.BackArcs(), 1),
            (cycles.UkScore(pool.scores, instance.scale, pool.donor_vertex, donor_ages(instance)), 1),
        ]
    else:
        goals = [(cycles.ExpectedValue(values, success) if success < 1 else cycles.ArcSum(values), divisor)]
    return dict(zip(level_names(objective, success < 1), goals, strict=True))


def _with_recourse(pool: Pool, success: Fraction, max_cycle: int) -> dict[str, tuple[cycles.Objective, int]]:
    successes = np.full(pool.scores.size, success.numerator)
    expected = cycles.ExpectedTransplants(pool.graph, successes, success.denominator, True, max_cycle)
    return {"expected_transplants": (expected, 1)}


def _match(
    graph: cycles.Digraph, goal: cycles.ArcSum, max_cycle: int, max_chain: int, prove: bool
) -> cycles.Packing:
    edges, first, second = two_way_graph(graph, goal.values, swaps=max_cycle == 2, dominoes=max_chain == 1)
    best = max_weight_matching(edges)
    exchanges = tuple(
        cycles.Exchange("cycle", (there, back)) if back >= 0 else cycles.Exchange("chain", (there,))
        for there, back in zip(first[best.edges].tolist(), second[best.edges].tolist(), strict=True)
    )
    certificate = matching_certificate(best.certificate) if prove else None
    level = cycles.Level(best.weight, matching_bound(edges, best.certificate), certificate, unit=1)
    return cycles.Packing(exchanges, (level,))


def _proof(level: cycles.Level) -> Proof:
    nodes, tallies = tree_rows(level.certificate) if level.certificate else ([], [])
    return Proof(Fraction(level.value), level.unit, nodes, tallies)


def _levels(
    graph: cycles.Digraph, goals: Mapping[str, tuple[cycles.Objective, int]], packing: cycles.Packing
) -> tuple[Level, ...]:
    levels = []
    for (name, (goal, divisor)), level in zip(goals.items(), packing.levels, strict=True):
        value = sum(goal.value(graph, exchange) for exchange in packing.exchanges)
        require(value == level.value <= level.bound, f"{name} does not add up, or passes its bound")
        levels.append(Level(name, Fraction(value, divisor), Fraction(level.bound) / divisor))
    return tuple(levels)


def _named(instance: Instance, pool: Pool, exchange: cycles.Exchange) -> Exchange:
    graph = pool.graph
    transplants = tuple(
        Transplant(
            instance.donors[graph.donor[arc]].id,
            instance.recipients[graph.target[arc]].id,
            Fraction(int(pool.scores[arc]), instance.scale),
        )
        for arc in exchange.arcs
    )
    if exchange.kind == "cycle":
        return Exchange("cycle", transplants)
    last = exchange.last_donor
    if last is None:
        last = int(np.argmax(pool.donor_vertex == graph.target[exchange.arcs[-1]]))
    return Exchange("chain", transplants, instance.donors[last].id)
