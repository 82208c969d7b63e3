"""Longer cycles and chains, solved level by level."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from time import monotonic

import numpy as np

from kpd import solvers
from kpd.allocation.claims import Claim, Proof, Step
from kpd.allocation.constraints import (
    Demand,
    Unmet,
    constraints_of,
    country_limit,
    demands_in_force,
    store_bans,
)
from kpd.compatibility import measure
from kpd.core.database import Columns, Database, fetch_columns, query_text
from kpd.policy import RunSettings
from kpd.policy.objectives import ceilings, levels, tier_objectives
from kpd.policy.planning import FAILURE

# The ceilings only describe the pool, so the allocation gets most of the time.
CEILING_SHARE = 0.1


@dataclass(frozen=True)
class CycleProblem:
    """The graph for the solver, what its arcs stand for, and the objective of each name in use."""

    graph: solvers.Digraph
    arcs: Columns
    objectives: dict[str, solvers.Objective]
    constraints: list[solvers.Constraint]
    max_cycle: int
    max_chain: int

    def posed(self, objectives: Sequence[solvers.Objective]) -> solvers.Problem:
        constraints = self._constraints_for(objectives)
        return solvers.Problem(self.graph, objectives, self.max_cycle, self.max_chain, constraints)

    def _constraints_for(self, objectives: Sequence[solvers.Objective]) -> list[solvers.Constraint]:
        """The constraints, and one for the compatible pairs if negative points would leave one out."""
        graph = self.graph
        loops = np.flatnonzero(graph.source == graph.target)
        for loop in loops.tolist():
            worths = [objective.value(graph, solvers.Route("cycle", (loop,))) for objective in objectives]
            if worths < [0] * len(worths):
                served = np.isin(graph.target, graph.target[loops]).astype(np.int64)
                return [*self.constraints, solvers.Constraint("compatible_pairs", served, loops.size)]
        return self.constraints


def solve_cycles(db: Database, settings: RunSettings, prove: bool) -> tuple[list[Step], list[Claim]]:
    policy = settings.policy
    limits = policy.exchanges
    deadline = monotonic() + limits.time_limit_seconds
    proof_seconds = limits.proof_time_limit_seconds if prove else 0
    problem = cycle_problem(db, settings)
    names = levels(policy)
    if not limits.repair and (parent := _parent_exchanges(problem.graph, problem.arcs)):
        names.append("kept_exchanges")
        problem.objectives["kept_exchanges"] = solvers.GivenExchanges(parent)

    def solve(names: Sequence[str], seconds: float, proof_seconds: float) -> solvers.Packing:
        objectives = [problem.objectives[name] for name in names]
        try:
            return solvers.solve(problem.posed(objectives), seconds, proof_seconds)
        except solvers.Infeasible as error:
            raise Unmet(error.timed_out) from None

    wanted = ceilings(policy) if prove else []
    share = limits.time_limit_seconds * CEILING_SHARE
    alone = {name: solve([name], share, proof_seconds * CEILING_SHARE) for name in wanted if name != names[0]}
    spent = sum(each.proof_seconds for each in alone.values())
    packing = solve(names, max(deadline + spent - monotonic(), share), max(proof_seconds - spent, 0))
    claims = [
        _claim(problem, name, level, packing, number)
        for number, (name, level) in enumerate(zip(names, packing.levels, strict=True), start=1)
    ]
    for name in wanted:
        most = alone.get(name, packing)
        claims.append(_claim(problem, name, most.levels[0], most))
    return steps_of(problem, packing), claims


def cycle_problem(
    db: Database,
    settings: RunSettings,
    names: Sequence[str] | None = None,
    demands: Sequence[Demand] | None = None,
) -> CycleProblem:
    """By default the objectives and the decisions are all the policy's."""
    policy = settings.policy
    names = [*levels(policy), *ceilings(policy)] if names is None else names
    demands = demands_in_force(db, policy) if demands is None else demands
    store_bans(db, demands)
    # Another score can prefer a donor with fewer points, and so can the UK's, for the next donor's age.
    scores = policy.scores
    demands_donors = (
        any(each.kind == "require_transplant" for each in demands) or policy.balance.group_o_limit is not None
    )
    every_donor = demands_donors or bool(scores or {"uk_score", "tested_arcs"} & set(names))
    table = db.sql(query_text("allocation/cycle_arcs"), params={"every_donor": every_donor}).to_arrow_table()
    arcs = {name: table[name].to_numpy() for name in table.column_names if name != "scores"}
    arcs["scores"] = table["scores"].combine_chunks().flatten().to_numpy().reshape(len(table), len(scores))
    non_directed = fetch_columns(db, "select kind = 'non_directed' as flag from vertices order by vertex")[
        "flag"
    ]
    graph = solvers.Digraph(
        len(non_directed),
        non_directed,
        arcs["source"],
        arcs["target"],
        arcs["donor"],
        country_limit(db, policy),
    )
    objectives = {name: _objective(db, settings, graph, arcs, name) for name in names}
    constraints, limits = constraints_of(db, policy, arcs, demands), policy.exchanges
    return CycleProblem(graph, arcs, objectives, constraints, limits.max_cycle, limits.chain_cap)


def _objective(
    db: Database, settings: RunSettings, graph: solvers.Digraph, arcs: Columns, name: str
) -> solvers.Objective:
    policy = settings.policy
    ones = np.ones_like(arcs["points"])
    match name:
        case "transplants":
            return solvers.ArcSum(ones)
        case "points" | "own_points" | "without_list_exchange" | "tested_arcs":
            return solvers.ArcSum(arcs[name])
        case "unos_points":
            return solvers.ArcSum(arcs["points"] + measure(db, settings).base)
        case _ if name in solvers.BY_SHAPE:
            return solvers.BY_SHAPE[name]
        case "expected_transplants":
            return _expected_transplants(db, settings, graph, arcs)
        case "kept_exchanges":
            return solvers.GivenExchanges(_parent_exchanges(graph, arcs))
        case "weight":
            return _weight(db, graph)
        case "uk_score":
            return _uk_score(db, arcs, measure(db, settings).scale)
        case _ if name in policy.scores:
            return solvers.ArcSum(arcs["scores"][:, policy.scores.index(name)])
        case _:
            return solvers.ArcSum(ones * (arcs["tier"] <= tier_objectives(policy)[name]))


def _expected_transplants(
    db: Database, settings: RunSettings, graph: solvers.Digraph, arcs: Columns
) -> solvers.Objective:
    policy, limits = settings.policy, settings.policy.exchanges
    success, ones = 1 - Fraction(str(limits.failure_probability)), np.ones_like(arcs["points"])
    if policy.has_own_chances:
        trials = measure(db, settings).scale
        successes = (trials - arcs["scores"][:, policy.scores.index(FAILURE)]).clip(0, trials)
    elif limits.recourse:
        successes, trials = ones * success.numerator, success.denominator
    else:
        return solvers.ExpectedValue(ones, success)
    return solvers.ExpectedTransplants(graph, successes, trials, limits.recourse, limits.max_cycle)


def _weight(db: Database, graph: solvers.Digraph) -> solvers.ArcSum:
    """A two-way policy's weights, each on one arc of its edge."""
    edges = fetch_columns(db, "select if(kind = 'direct', v, u) as u, v, weight from numbered_edges")
    weights = np.zeros((graph.vertices, graph.vertices), np.int64)
    weights[edges["u"], edges["v"]] = edges["weight"]
    return solvers.ArcSum(weights[graph.source, graph.target])


def _uk_score(db: Database, arcs: Columns, scale: int) -> solvers.UkScore:
    donors = db.sql(
        "select source, donor_age from numbered_donors join donors using (center, donor_id) order by donor"
    ).fetchall()
    sources = np.array([source for source, _ in donors], np.int64)
    return solvers.UkScore(arcs["points"], scale, sources, tuple(age for _, age in donors))


def _parent_exchanges(graph: solvers.Digraph, arcs: Columns) -> tuple[solvers.Route, ...]:
    """The parent run's exchanges of which every arc is still there."""
    found: dict[int, list[int]] = {}
    kept = np.flatnonzero(arcs["parent_exchange"])
    for arc in kept[np.argsort(arcs["parent_position"][kept], kind="stable")].tolist():
        found.setdefault(arcs["parent_exchange"][arc], []).append(arc)
    for path in found.values():
        # A donor of a cycle may have become non-directed since, which makes it a chain that starts there.
        first = int(graph.non_directed[graph.source[path]].argmax())
        path[:] = path[first:] + path[:first]
    return tuple(
        solvers.Route(
            "cycle" if arcs["source"][path[0]] == arcs["target"][path[-1]] else "chain", tuple(path)
        )
        for path in found.values()
        if len(path) == arcs["parent_size"][path[0]]
    )


def completed(problem: CycleProblem, packing: solvers.Packing) -> list[solvers.Route]:
    """The packing, and a direct donation for each compatible pair that the objectives left out."""
    graph = problem.graph
    served = {vertex for exchange in packing.exchanges for vertex in graph.members(exchange)}
    loops = np.flatnonzero(graph.source == graph.target).tolist()
    direct = (solvers.Route("cycle", (arc,)) for arc in loops if graph.source[arc] not in served)
    return [*packing.exchanges, *direct]


def steps_of(problem: CycleProblem, packing: solvers.Packing) -> list[Step]:
    donors, targets = problem.graph.donor, problem.graph.target
    return [
        Step(number, kind, step, int(donors[arc]), int(targets[arc]), exchange.last_donor)
        for number, exchange in enumerate(completed(problem, packing))
        for kind in ["direct" if exchange.size == 1 else exchange.kind]
        for step, arc in enumerate(exchange.arcs)
    ]


def _claim(
    problem: CycleProblem,
    name: str,
    level: solvers.LevelResult,
    packing: solvers.Packing,
    number: int | None = None,
) -> Claim:
    value = sum(problem.objectives[name].value(problem.graph, each) for each in completed(problem, packing))
    witness = steps_of(problem, packing) if number is None else ()
    return Claim(name, value, max(value, level.bound), _proof(level), number, witness, level.unit)


def _proof(level: solvers.LevelResult) -> Proof:
    certificate = level.certificate
    if certificate is None:
        return Proof("closed_gap" if level.optimal else "none")
    if not certificate.plain:
        nodes, tallies = solvers.tree_rows(certificate)
        return Proof("tree", nodes=nodes, tallies=tallies)
    (root,) = certificate.nodes
    multipliers = dict(enumerate(root.multipliers.tolist(), start=1))
    return Proof("prices", root.scale, root.prices.tolist(), multipliers=multipliers)
