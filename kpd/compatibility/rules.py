"""The policy's rules as SQL over a pool's tables, for whoever derives, verifies or explains an allocation."""

from collections.abc import Mapping
from datetime import date

import pyarrow as pa
from duckdb import CatalogException

from kpd.database import Database, fetch_value, run_sql, set_variables, store
from kpd.policy import Policy
from kpd.policy.variables import max_points, sql_variables
from kpd.schemas.allocation import ExcludedArcs
from kpd.schemas.tables import to_table


def load_pool(db: Database, tables: Mapping[str, pa.Table]) -> None:
    """Store a pool's tables by name. `excluded_arcs` is empty unless it is given."""
    for name, table in {"excluded_arcs": to_table(ExcludedArcs, ()), **tables}.items():
        store(db, name, table)


def define_rules(db: Database, policy: Policy, as_of: date, findings: bool = True) -> None:
    """Define `standing`, `own_arcs` and the table macro `judged` over the pool in the database."""
    set_variables(db, sql_variables(policy, as_of))
    facts = "listed/transplant_facts" if arcs_are_listed(db) else "rules/transplant_facts"
    # Where no pair opted in, only the findings read `own_arcs`, and it is slow to plan.
    needed = findings or fetch_value(db, "select count(compatible_pair) from recipients")
    own_arcs = "rules/own_arcs" if needed else "rules/no_own_arcs"
    run_sql(
        db,
        "rules/policy",
        "rules/standing",
        facts,
        "rules/own_pairs",
        own_arcs,
        "rules/swap_terms",
        "rules/judged",
    )


def arcs_are_listed(db: Database) -> bool:
    """Whether the pool came with its own crossmatch, as an instance file does."""
    try:
        db.table("listed_arcs")  # far cheaper than `show tables`
    except CatalogException:
        return False
    return True


def points_scale(db: Database, policy: Policy) -> int:
    """P for this pool. Listed arcs have the file's scores, of which the policy knows nothing."""
    if arcs_are_listed(db):
        return int(fetch_value(db, "select greatest(max(points), 1) from listed_arcs"))
    return max_points(policy)
