"""Which decisions to blame when no allocation meets them all."""

from kpd.allocation.cycles import cycle_problem
from kpd.allocation.demands import Demand, demands_in_force
from kpd.database import Database
from kpd.policy import Rules
from kpd.solvers import cycles


def smallest_conflict(db: Database, rules: Rules) -> list[int]:
    """Return the numbers of decisions that cannot hold together, though they could with any one fewer."""
    limits = rules.policy.exchanges

    def is_impossible(demands: list[Demand]) -> bool:
        problem = cycle_problem(db, rules, [], demands)
        caps = limits.max_cycle, limits.chain_cap
        try:
            cycles.solve(problem.graph, [], *caps, limits.time_limit_seconds, 0, problem.constraints)
        except cycles.Infeasible as error:
            return not error.timed_out
        return False

    conflict = demands_in_force(db, rules.policy)
    for demand in list(conflict):
        if is_impossible(rest := [each for each in conflict if each != demand]):
            conflict = rest
    return [demand.number for demand in conflict]
