"""Derive the pool from the stored inputs again, and the arcs from the stored pool.

Each step starts from what the folder carries, so a newer reader changes the verdict of one step and no more.
"""

from kpd.compatibility import define_rules, derive_arcs, load_pool
from kpd.database import connect, fetch_value, query_text, run_sql, store
from kpd.intake.findings import some
from kpd.pool import Tables, read_inputs, validate_inputs
from kpd.registry.runs import INPUTS, StoredRun
from kpd.registry.tables import LISTED_POOL, tables_in, view_tables
from kpd.wording import count


def pool_differences(run: StoredRun) -> list[str]:
    inputs = run.folder / INPUTS
    read = read_inputs(inputs, run.manifest.inputs, run.policy)
    derived = validate_inputs(read, inputs, run.policy, run.manifest.as_of)
    stored = {name for name in tables_in(run.folder) if name in LISTED_POOL}
    differences = [f"{name} is missing or uncalled for" for name in sorted(stored ^ set(derived))]
    with connect() as db:
        view_tables(db, run.folder, stored)
        for name in sorted(stored & set(derived)):
            store(db, "derived", derived[name])
            lost = fetch_value(db, f'select count(*) from (from derived except all from "{name}")')
            # Later stages add findings of their own.
            extra = name != "findings" and fetch_value(
                db, f'select count(*) from (from "{name}" except all from derived)'
            )
            if lost or extra:
                differences.append(f"{name} differs in {count(max(lost, extra), 'row')}")
    if differences and run.manifest.status == "published":
        return _transplants_in_doubt(run, derived) + differences
    return differences


def _transplants_in_doubt(run: StoredRun, pool: Tables) -> list[str]:
    """What matters most about a pool that is now read differently."""
    with connect() as db:
        load_pool(db, pool)
        view_tables(db, run.folder, ("allocation", "witnesses"))
        define_rules(db, run.policy, run.manifest.as_of)
        run_sql(db, "verification/offers")
        query = (
            f"select distinct exchange_id from ({query_text('checks/compatible')}) where plan = 'allocation'"
        )
        exchanges = sorted(number for (number,) in db.sql(query).fetchall())
    return (
        [f"as the inputs are read now, these exchanges are NOT possible: {some(exchanges)}"]
        if exchanges
        else []
    )


def graph_differences(run: StoredRun) -> list[str]:
    with connect() as db:
        view_tables(db, run.folder, LISTED_POOL)
        view_tables(db, run.folder, ("vertices", "arcs"), prefix="published_")
        derive_arcs(db, run.policy, run.manifest.as_of)
        query = query_text("verification/graph_again")
        return [f"{name} differs in {count(rows, 'row')}" for name, rows in db.sql(query).fetchall() if rows]
