"""The simulated pools on which the benchmarks run."""

from pathlib import Path
from typing import Literal

import tomli_w

from kpd.allocation import two_way, weigh_edges
from kpd.compatibility import derive_arcs, load_pool
from kpd.core.database import connect
from kpd.policy import POLICY_FILE, Policy, RunSettings
from kpd.policy.points import Points
from kpd.solvers.matching import Graph
from kpd.studies.simulation import Parameters, as_pool, simulate, write_submissions

Ties = Literal["many", "few"]

AS_OF = Parameters().as_of
_GEOGRAPHY = {"same_center": 25, "same_state": 10, "same_region": 40}
POLICIES: dict[Ties, Policy] = {
    "many": Policy(points=Points(**_GEOGRAPHY)),
    "few": Policy(
        points=Points(
            **_GEOGRAPHY,
            zero_mismatch=20,
            per_antigen_matched=3,
            similar_age=7,
            pediatric=20,
            prior_living_donor=30,
            sensitized=20,
            per_year_waiting=11,
        )
    ),
}


def write_pool(folder: Path, pairs: int, ties: Ties, seed: int = 0) -> None:
    """Submissions and their policy.toml, in a new or empty folder."""
    write_submissions(simulate(pairs, seed, Parameters()), folder)
    # Only what differs from the defaults, so that every release reads it.
    policy = POLICIES[ties].model_dump(mode="json", exclude_defaults=True)
    (folder / POLICY_FILE).write_text(tomli_w.dumps(policy), encoding="utf-8")


def matching_graph(pairs: int, ties: Ties, seed: int = 0) -> Graph:
    """The edges-3 graph that a run makes of that pool."""
    return policy_graph(pairs, POLICIES[ties], seed)


def policy_graph(pairs: int, policy: Policy, seed: int) -> Graph:
    with connect() as db:
        load_pool(db, as_pool(simulate(pairs, seed, Parameters())).tables)
        derive_arcs(db, RunSettings(policy, AS_OF))
        weigh_edges(db, RunSettings(policy, AS_OF))
        graph, _ = two_way.matching_graph(db)
    return graph
