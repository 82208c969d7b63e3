"""Two-way exchanges, dominoes and direct donations as one maximum-weight matching."""

from dataclasses import replace

import numpy as np

from kpd.allocation.claims import Claim, Proof, Step
from kpd.allocation.weights import require_exact
from kpd.core.database import Columns, Database, fetch_columns, fetch_value, query_text
from kpd.policy import Policy
from kpd.policy.objectives import ceilings, tier_objectives
from kpd.solvers.matching import Engine, Graph, Matching, max_weight_matching


def solve_matching(
    db: Database, policy: Policy, engine: Engine, prove: bool
) -> tuple[list[Step], list[Claim]]:
    graph, edges = matching_graph(db)
    best = max_weight_matching(graph, engine)
    chosen = _keep_most(graph, edges, engine) if edges["kept"].any() else best
    claims = [Claim("weight", best.weight, best.weight, _proof(best), level=1)]
    if not prove:
        return _steps(chosen, edges), claims
    tier = fetch_columns(db, "select coalesce(tier, 1 << 30) as tier from vertices order by vertex")["tier"]
    for objective in ceilings(policy):
        counted = (tier <= tier_objectives(policy).get(objective, np.inf)).astype(np.int64)
        served = counted[graph.v] + counted[graph.u] * edges["two_way"]
        most = max_weight_matching(replace(graph, weight=served))
        claims.append(Claim(objective, most.weight, most.weight, _proof(most), witness=_steps(most, edges)))
    return _steps(chosen, edges), claims


def matching_graph(db: Database) -> tuple[Graph, Columns]:
    """The weighted graph for the engine, and what each of its edges stands for."""
    edges = fetch_columns(db, query_text("allocation/matching_edges"))
    vertices = fetch_value(db, "select count(*) from vertices")
    return Graph(vertices, edges["u"], edges["v"], edges["weight"]), edges


def _keep_most(graph: Graph, edges: Columns, engine: Engine) -> Matching:
    """Among the matchings of maximum weight, one with the most of the parent run's exchanges."""
    # All kept edges together are then worth less than one unit of weight.
    unit = int(edges["kept"].sum()) + 1
    require_exact(int(graph.weight.max()) * unit + 1)
    return max_weight_matching(replace(graph, weight=graph.weight * unit + edges["kept"]), engine)


def _steps(matching: Matching, edges: Columns) -> list[Step]:
    columns = (
        edges[name][matching.edges].tolist() for name in ("two_way", "domino", "u", "v", "donor_u", "donor_v")
    )
    steps = []
    for number, (two_way, domino, u, v, donor_u, donor_v) in enumerate(zip(*columns, strict=True)):
        kind = "cycle" if two_way else "chain" if domino else "direct"
        steps.append(Step(number, kind, 0, donor_u, v))
        if two_way:
            steps.append(Step(number, kind, 1, donor_v, u))
    return steps


def _proof(matching: Matching) -> Proof:
    certificate = matching.certificate
    odd_sets = [(price, sorted(members)) for price, members in certificate.odd_sets()]
    return Proof("edmonds", scale=2, prices=certificate.vertex_price_2x.tolist(), odd_sets=odd_sets)
