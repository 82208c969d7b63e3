"""Choose the exchanges, and say what becomes of everybody else."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from kpd.allocation.alternatives import find_runners_up
from kpd.allocation.claims import Claim, Step, store_solution
from kpd.allocation.cycles import solve_cycles
from kpd.allocation.fallbacks import find_fallbacks
from kpd.allocation.two_way import solve_matching
from kpd.compatibility import define_facts
from kpd.core.database import Database, fetch_columns, run_sql, store
from kpd.policy import Policy, RunSettings
from kpd.schemas.allocation import Comparisons
from kpd.schemas.tables import arrow_schema
from kpd.solvers import on_some_exchange
from kpd.solvers.matching import Engine


def match(
    db: Database, settings: RunSettings, engine: Engine = "blossom", prove: bool = True, alternatives: int = 0
) -> list[str]:
    """Make `allocation`, `waiting_list`, `fallbacks`, `unmatched`, `comparisons` and the certificate.

    Without `prove` the allocation is the same, but only the first two tables are made, and no ceilings.
    `alternatives` counts the allocation too. Returns a warning for each comparison that ran out of time.
    """
    policy = settings.policy
    chosen, claims = _solve(db, settings, engine, prove)
    plans, warnings = {"allocation": chosen}, []
    if prove and policy.decisions:
        free = replace(settings, policy=policy.model_copy(update={"decisions": ()}))
        plans["without_decisions"], levels = _solve(db, free, engine, prove=False)
        if not _is_best(levels):
            warnings.append("Time ran out on the allocation without the decisions, so they may cost more.")
    if prove and alternatives > 1:
        others, is_whole = (
            find_runners_up(db, settings, chosen, alternatives - 1) if _is_best(claims) else ([], False)
        )
        plans |= {f"alternative {rank}": steps for rank, steps in enumerate(others, start=2)}
        if not is_whole:
            warnings.append(
                f"Time ran out, so {len(others) + 1} of the {alternatives} best allocations are listed."
            )
    store_solution(db, policy, plans, claims)
    define_facts(db, settings, judged=False)
    run_sql(db, "allocation/plans", "allocation/allocation", "allocation/waiting_list")
    if prove:
        find_fallbacks(db, policy)
        store(db, "contenders", pa.table({"vertex": _contenders(db, policy)}))
        run_sql(db, "allocation/unmatched")
        if len(plans) > 1:
            run_sql(db, "allocation/comparisons")
        else:
            store(db, "comparisons", arrow_schema(Comparisons).empty_table())
    return warnings


def _solve(
    db: Database, settings: RunSettings, engine: Engine, prove: bool
) -> tuple[list[Step], list[Claim]]:
    if settings.policy.is_matching:
        return solve_matching(db, settings.policy, engine, prove)
    return solve_cycles(db, settings, prove)


def _is_best(claims: list[Claim]) -> bool:
    return all(claim.proof.kind != "none" for claim in claims if claim.level)


def _contenders(db: Database, policy: Policy) -> pa.Array:
    """The vertices that belong to some exchange within the caps."""
    limits = policy.exchanges
    if limits.is_two_way:
        ends = "select u as vertex from numbered_edges union select v from numbered_edges"
        return pa.array(fetch_columns(db, ends)["vertex"])
    arcs = fetch_columns(db, "select source, target from numbered_arcs")
    starts = fetch_columns(db, "select kind = 'non_directed' as flag from vertices order by vertex")["flag"]
    within = on_some_exchange(starts, arcs["source"], arcs["target"], limits.max_cycle, limits.chain_cap)
    return pa.array(np.flatnonzero(within))
