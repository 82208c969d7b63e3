"""Other allocations: the next best, the best with a given recipient, and those under fewer decisions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from kpd import solvers
from kpd.allocation.claims import Step
from kpd.allocation.constraints import Demand, demands_in_force
from kpd.allocation.cycles import CycleProblem, completed, cycle_problem, steps_of
from kpd.allocation.two_way import matching_graph
from kpd.core.database import Database, fetch_columns
from kpd.policy import Policy, RunSettings
from kpd.policy.objectives import in_order, levels
from kpd.solvers.matching import max_weight_matching


@dataclass(frozen=True)
class Totals:
    transplants: int
    exceptional: int
    points: int
    proven: bool = True
    included: bool = True
    """False if the decisions and limits leave no allocation with the recipient."""


Solve = Callable[[Sequence[str] | None], Totals]
"""The best allocation with the recipient: for those two counts in order, or else under the policy."""


def with_recipient(
    db: Database, settings: RunSettings, vertex: int, published: Totals
) -> tuple[bool | None, Totals]:
    """Whether some allocation with them has as many transplants and as many exceptional ones (None if that
    stays open), and the best allocation with them under the policy."""
    solve = (_matching_solver if settings.policy.is_matching else _cycle_solver)(db, settings, vertex)

    def as_many(totals: Totals) -> bool:
        return totals.transplants >= published.transplants and totals.exceptional >= published.exceptional

    best = solve(None)
    if not best.included:
        return False if best.proven else None, best
    if as_many(best):
        return True, best
    for order in (("exceptional", "transplants"), ("transplants", "exceptional")):
        most = solve(order)
        if as_many(most):
            return True, best
        # With nothing to spare on the first count, the second is the most that can go with it.
        if most.proven and getattr(most, order[0]) <= getattr(published, order[0]):
            return False, best
    return None, best


def _matching_solver(db: Database, _: RunSettings, vertex: int) -> Solve:
    graph, edges = matching_graph(db)
    flags = fetch_columns(db, "select (tier is not null)::bigint as flag from vertices order by vertex")[
        "flag"
    ]
    counts = {
        "transplants": 1 + edges["two_way"].astype(np.int64),
        "exceptional": flags[graph.v] + flags[graph.u] * edges["two_way"],
    }

    def solve(order: Sequence[str] | None) -> Totals:
        weight = counts[order[0]] * (graph.vertices + 1) + counts[order[1]] if order else graph.weight
        # Making room for one edge costs at most one other edge.
        bonus = (int(weight.max()) + 1) * ((graph.u == vertex) | (graph.v == vertex))
        chosen = max_weight_matching(replace(graph, weight=weight + bonus)).edges
        transplants, exceptional = (int(column[chosen].sum()) for column in counts.values())
        return Totals(transplants, exceptional, int(edges["points"][chosen].sum()))

    return solve


def _cycle_solver(db: Database, settings: RunSettings, vertex: int) -> Solve:
    problem, limits = cycle_problem(db, settings), settings.policy.exchanges
    included = solvers.ArcSum((problem.graph.target == vertex).astype(np.int64))
    sums = (
        problem.objectives["transplants"],
        problem.objectives["exceptional"],
        solvers.ArcSum(problem.arcs["points"]),
    )

    def solve(order: Sequence[str] | None) -> Totals:
        objectives = [included, *(problem.objectives[name] for name in order or levels(settings.policy))]
        packing = solvers.solve(problem.posed(objectives), limits.time_limit_seconds)
        chosen = completed(problem, packing)
        transplants, exceptional, points = (
            int(sum(each.value(problem.graph, x) for x in chosen)) for each in sums
        )
        is_in = any(included.value(problem.graph, each) for each in chosen)
        return Totals(transplants, exceptional, points, packing.optimal, is_in)

    return solve


def find_runners_up(
    db: Database, settings: RunSettings, chosen: Sequence[Step], count: int
) -> tuple[list[list[Step]], bool]:
    """Return up to `count` allocations after the chosen one, and whether time allowed for them all."""
    limits, names = settings.policy.exchanges, _order(settings.policy)
    problem = cycle_problem(db, settings, names)
    posed = problem.posed([problem.objectives[name] for name in names])
    found, is_whole = solvers.runners_up(posed, _exchanges(problem, chosen), count, limits.time_limit_seconds)
    return [steps_of(problem, packing) for packing in found], is_whole


def _order(policy: Policy) -> list[str]:
    """A matching's weight stands for its scheme's aims in order, unless it trades one against another."""
    if policy.is_matching and (policy.scheme == "edges-2" or policy.weights.tolerance):
        return ["weight", "points"]
    return in_order(policy)


def _exchanges(problem: CycleProblem, chosen: Sequence[Step]) -> list[solvers.Route]:
    """Return the steps as exchanges of the problem's graph, by whichever donors it has."""
    graph, exchanges = problem.graph, []
    for _, of_one in groupby(chosen, key=lambda step: step.exchange):
        steps = list(of_one)
        sources = [
            graph.source[(graph.donor == step.donor).argmax()] for step in steps[:1] if step.kind == "chain"
        ]
        targets = [step.target for step in steps]
        ends = zip([*(sources or targets[-1:]), *targets], targets, strict=False)
        arcs = tuple(int(((graph.source == u) & (graph.target == v)).argmax()) for u, v in ends)
        exchanges.append(solvers.Route("chain" if sources else "cycle", arcs))
    return exchanges


def smallest_conflict(db: Database, settings: RunSettings) -> list[int]:
    """Return the numbers of decisions that cannot hold together, though they could with any one fewer."""
    limits = settings.policy.exchanges

    def is_impossible(demands: list[Demand]) -> bool:
        try:
            solvers.solve(cycle_problem(db, settings, [], demands).posed([]), limits.time_limit_seconds)
        except solvers.Infeasible as error:
            return not error.timed_out
        return False

    conflict = demands_in_force(db, settings.policy)
    for demand in list(conflict):
        if is_impossible(rest := [each for each in conflict if each != demand]):
            conflict = rest
    return [demand.number for demand in conflict]
