"""The policy's rules as SQL over a pool's tables, for whoever derives, verifies or explains an allocation."""

from collections.abc import Mapping
from datetime import date

import pyarrow as pa

from kpd.database import Database, fetch_value, run_sql, set_variables, store
from kpd.policy import Policy
from kpd.policy.variables import max_points, sql_variables
from kpd.schemas.allocation import ExcludedArcs
from kpd.schemas.tables import to_table


def load_pool(db: Database, tables: Mapping[str, pa.Table]) -> None:
    """Store a pool's tables by name. `excluded_arcs` is empty unless it is given."""
    for name, table in {"excluded_arcs": to_table(ExcludedArcs, ()), **tables}.items():
        store(db, name, table)


def define_rules(db: Database, policy: Policy, as_of: date) -> None:
    """Define `standing`, `own_arcs` and the table macro `judged` over the pool in the database."""
    set_variables(db, sql_variables(policy, as_of))
    facts = "listed/transplant_facts" if arcs_are_listed(db) else "rules/transplant_facts"
    run_sql(db, "rules/policy", "rules/standing", facts, "rules/own_arcs", "rules/judged")


def arcs_are_listed(db: Database) -> bool:
    """Whether the pool came with its own crossmatch, as an instance file does."""
    return bool(fetch_value(db, "select count(*) from (show tables) where name = 'listed_arcs'"))


def points_scale(db: Database, policy: Policy) -> int:
    """P for this pool. Listed arcs have the file's scores, of which the policy knows nothing."""
    if arcs_are_listed(db):
        return int(fetch_value(db, "select greatest(max(points), 1) from listed_arcs"))
    return max_points(policy)
