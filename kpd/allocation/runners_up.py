"""The next best allocations in the policy's order."""

from collections.abc import Sequence
from itertools import groupby

from kpd.allocation.claims import Step
from kpd.allocation.cycles import Problem, cycle_problem, steps_of
from kpd.database import Database
from kpd.policy import Policy, Rules
from kpd.policy.objectives import in_order
from kpd.solvers import cycles


def find_runners_up(
    db: Database, rules: Rules, chosen: Sequence[Step], count: int
) -> tuple[list[list[Step]], bool]:
    """Return up to `count` allocations after the chosen one, and whether time allowed for them all."""
    limits, names = rules.policy.exchanges, _order(rules.policy)
    problem = cycle_problem(db, rules, names)
    objectives = [problem.objectives[name] for name in names]
    ranked = cycles.runners_up(
        problem.graph,
        objectives,
        limits.max_cycle,
        limits.chain_cap,
        _exchanges(problem, chosen),
        limits.time_limit_seconds,
        problem.constraints_for(objectives),
    )
    found, is_whole = cycles.first_proven(ranked, count)
    return [steps_of(problem, packing) for packing in found], is_whole


def _order(policy: Policy) -> list[str]:
    """A matching's weight stands for its scheme's aims in order, unless it trades one against another."""
    if policy.is_matching and (policy.scheme == "edges-2" or policy.weights.tolerance):
        return ["weight", "points"]
    return in_order(policy)


def _exchanges(problem: Problem, chosen: Sequence[Step]) -> list[cycles.Exchange]:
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
        exchanges.append(cycles.Exchange("chain" if sources else "cycle", arcs))
    return exchanges
