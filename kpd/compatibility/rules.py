"""The policy as SQL over a pool's tables, for whoever derives, verifies or explains an allocation."""

from collections.abc import Mapping

import pyarrow as pa

from kpd.database import Database, fetch_value, run_sql, set_variable, store
from kpd.policy import Rules
from kpd.policy.variables import max_points, sql_policy


def load_pool(db: Database, tables: Mapping[str, pa.Table]) -> None:
    for name, table in tables.items():
        store(db, name, table)


def define_policy(db: Database, rules: Rules) -> None:
    """Make the policy known to the queries."""
    set_variable(db, "policy", sql_policy(rules.policy, rules.as_of))
    run_sql(db, "policy")


def define_facts(db: Database, rules: Rules, *, judged: bool = True) -> None:
    """Define the second set of rules: `recipient_facts`, `transplant_facts` and, if asked for, `judged`."""
    define_policy(db, rules)
    run_sql(db, "rules/recipient_facts", f"{'listed' if rules.listed else 'rules'}/transplant_facts")
    if judged:
        run_sql(db, "rules/judged")


def points_scale(db: Database, rules: Rules) -> int:
    """Return P for this pool. Listed arcs have the file's scores, of which the policy knows nothing."""
    if rules.listed:
        return int(fetch_value(db, "select greatest(max(points), 1) from listed_arcs"))
    return max_points(rules.policy)
