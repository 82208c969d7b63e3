"""Choose the exchanges, and say what becomes of everybody else."""

import numpy as np
import pyarrow as pa

from kpd.allocation.claims import store_solution
from kpd.allocation.fallbacks import find_fallbacks
from kpd.allocation.two_way import solve_matching
from kpd.compatibility import define_facts
from kpd.database import Database, fetch_columns, run_sql, store
from kpd.policy import Policy, Rules
from kpd.solvers.matching import Engine
from kpd.solvers.reach import on_some_exchange


def match(db: Database, rules: Rules, engine: Engine = "blossom", prove: bool = True) -> None:
    """Make `allocation`, `waiting_list`, `fallbacks`, `unmatched` and the tables of the certificate.

    Without `prove` the allocation is the same, but there are no ceilings, `fallbacks` or `unmatched`.
    """
    policy = rules.policy
    if policy.is_matching:
        chosen, claims = solve_matching(db, policy, engine, prove)
    else:
        from kpd.allocation.cycles import solve_cycles  # a two-way run need not load this solver

        chosen, claims = solve_cycles(db, rules, prove)
    store_solution(db, policy, chosen, claims)
    define_facts(db, rules, judged=False)
    run_sql(db, "allocation/plans", "allocation/allocation", "allocation/waiting_list")
    if prove:
        find_fallbacks(db, policy)
        store(db, "contenders", pa.table({"vertex": _contenders(db, policy)}))
        run_sql(db, "allocation/unmatched")


def _contenders(db: Database, policy: Policy) -> pa.Array:
    """The vertices that belong to some exchange within the caps."""
    limits = policy.exchanges
    if limits.max_cycle <= 2 and limits.chain_cap <= 1:
        ends = "select u as vertex from numbered_edges union select v from numbered_edges"
        return pa.array(fetch_columns(db, ends)["vertex"])
    arcs = fetch_columns(db, "select source, target from numbered_arcs")
    starts = fetch_columns(db, "select kind = 'non_directed' as flag from vertices order by vertex")["flag"]
    within = on_some_exchange(starts, arcs["source"], arcs["target"], limits.max_cycle, limits.chain_cap)
    return pa.array(np.flatnonzero(within))
