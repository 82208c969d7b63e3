"""Solve an instance file's pool, without a registry: pose it to the solvers, and check their answer."""

import time
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import get_args

import numpy as np

from kpd import solvers
from kpd.errors import KpdError, UsageError, require
from kpd.instances.arrays import Pool, pool_of
from kpd.instances.build import about
from kpd.instances.instance import Instance
from kpd.instances.solution import (
    MOST_WITH_RECOURSE,
    ChainCap,
    InstanceExchange,
    InstanceTransplant,
    LevelProof,
    Objective,
    Solution,
    allows_recourse,
    cap_as_number,
    level_names,
)
from kpd.instances.text import quote
from kpd.results import Level
from kpd.verification.instance_solution import check_solution

MAX_CYCLE, MAX_CHAIN = 8, 20
# The cycle solver holds matrices of vertices by vertices.
MAX_CYCLE_VERTICES = 10_000
_SCORES = ("score", "expected_score")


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
    names = level_names(objective, success < 1 or recourse)
    goals = [_objective(name, instance, pool, success, recourse, max_cycle) for name in names]
    problem = solvers.Problem(pool.graph, goals, max_cycle, cap)
    if pool.graph.vertices > MAX_CYCLE_VERTICES and (alternatives or not problem.is_matching):
        raise KpdError(
            f"the pool has {pool.graph.vertices:,} members. Above {MAX_CYCLE_VERTICES:,}, kpd solves only "
            "cycles of 2 and chains of 1, for transplants or score, and lists no alternatives."
        )
    packing = solvers.solve(problem, time_limit, proof_time_limit or 0, by_matching=problem.is_matching)
    others: list[solvers.Packing] = []
    is_whole = True
    if alternatives:
        packing = solvers.filled(problem, packing, time_limit)
        is_whole = packing.optimal
        if packing.optimal:
            others, is_whole = solvers.runners_up(problem, packing.exchanges, alternatives - 1, time_limit)
    ageless = [quote(donor.id) for donor in instance.donors if is_uk and donor.age is None]
    warnings = [*instance.warnings, *about(ageless, "donor", "without an age, given no age points")]
    if not is_whole:
        warnings.append(
            f"time ran out, so only {len(others) + 1} of the {alternatives} best solutions could be ranked"
        )

    def checked(found: solvers.Packing) -> Solution:
        exchanges = tuple(_named(instance, pool, exchange) for exchange in found.exchanges)
        levels = _levels(names, problem, found, instance.scale)
        solution = Solution(objective, max_cycle, max_chain, exchanges, levels, 0, ())
        check_solution(instance, solution)
        return solution

    return replace(
        checked(packing),
        alternatives=tuple(map(checked, others)),
        warnings=tuple(warnings),
        proofs=() if proof_time_limit is None else tuple(map(_proof, packing.levels)),
        solve_seconds=time.perf_counter() - started,
    )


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


def _objective(
    name: str, instance: Instance, pool: Pool, success: Fraction, recourse: bool, max_cycle: int
) -> solvers.Objective:
    if name in solvers.BY_SHAPE:
        return solvers.BY_SHAPE[name]
    if name == "uk_score":
        return solvers.UkScore(pool.scores, instance.scale, pool.donor_vertex, instance.donor_ages())
    if recourse:
        successes = np.full(pool.scores.size, success.numerator)
        return solvers.ExpectedTransplants(pool.graph, successes, success.denominator, True, max_cycle)
    values = pool.scores if name in _SCORES else np.ones_like(pool.scores)
    return solvers.ExpectedValue(values, success) if success < 1 else solvers.ArcSum(values)


def _proof(level: solvers.LevelResult) -> LevelProof:
    nodes, tallies = solvers.tree_rows(level.certificate) if level.certificate else ([], [])
    return LevelProof(Fraction(level.value), level.unit, nodes, tallies)


def _levels(
    names: Sequence[str], problem: solvers.Problem, packing: solvers.Packing, scale: int
) -> tuple[Level[Fraction], ...]:
    """Return the levels as they are reported: scores as the file has them, and long cycles as a count."""
    divisors = dict.fromkeys(_SCORES, scale) | {"fewest_long_cycles": -1}
    levels = []
    for name, goal, level in zip(names, problem.objectives, packing.levels, strict=True):
        value = sum(goal.value(problem.graph, exchange) for exchange in packing.exchanges)
        require(value == level.value <= level.bound, f"{name} does not add up, or passes its bound")
        divisor = divisors.get(name, 1)
        levels.append(Level(name, Fraction(value, divisor), Fraction(level.bound) / divisor, level.optimal))
    return tuple(levels)


def _named(instance: Instance, pool: Pool, exchange: solvers.Route) -> InstanceExchange:
    graph = pool.graph
    transplants = tuple(
        InstanceTransplant(
            instance.donors[graph.donor[arc]].id,
            instance.recipients[graph.target[arc]].id,
            Fraction(int(pool.scores[arc]), instance.scale),
        )
        for arc in exchange.arcs
    )
    if exchange.kind == "cycle":
        return InstanceExchange("cycle", transplants)
    last = exchange.last_donor
    if last is None:
        last = int(np.argmax(pool.donor_vertex == graph.target[exchange.arcs[-1]]))
    return InstanceExchange("chain", transplants, instance.donors[last].id)
