"""Allocations that include one given recipient, to say what leaving them out was weighed against."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kpd.allocation.cycles import completed, cycle_problem
from kpd.allocation.two_way import matching_graph
from kpd.database import Database, fetch_columns
from kpd.policy import Rules
from kpd.policy.objectives import levels
from kpd.solvers import cycles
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


def with_recipient(db: Database, rules: Rules, vertex: int, published: Totals) -> tuple[bool | None, Totals]:
    """Whether some allocation with them has as many transplants and as many exceptional ones (None if that
    stays open), and the best allocation with them under the policy."""
    solve = (_matching_solver if rules.policy.is_matching else _cycle_solver)(db, rules, vertex)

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


def _matching_solver(db: Database, _: Rules, vertex: int) -> Solve:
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


def _cycle_solver(db: Database, rules: Rules, vertex: int) -> Solve:
    problem, limits = cycle_problem(db, rules), rules.policy.exchanges
    included = cycles.ArcSum((problem.graph.target == vertex).astype(np.int64))
    sums = (
        problem.objectives["transplants"],
        problem.objectives["exceptional"],
        cycles.ArcSum(problem.arcs["points"]),
    )

    def solve(order: Sequence[str] | None) -> Totals:
        objectives = [included, *(problem.objectives[name] for name in order or levels(rules.policy))]
        packing = cycles.solve(
            problem.graph,
            objectives,
            limits.max_cycle,
            limits.chain_cap,
            limits.time_limit_seconds,
            0,
            problem.constraints_for(objectives),
        )
        chosen = completed(problem, packing)
        transplants, exceptional, points = (
            int(sum(each.value(problem.graph, x) for x in chosen)) for each in sums
        )
        is_in = any(included.value(problem.graph, each) for each in chosen)
        return Totals(transplants, exceptional, points, packing.optimal, is_in)

    return solve
