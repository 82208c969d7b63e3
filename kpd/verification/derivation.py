"""Derive the pool from the stored inputs again, and the arcs from the stored pool.

Each step starts from what the folder carries, so a newer reader changes the verdict of one step and no more.
"""

from collections.abc import Iterable, Mapping

import pyarrow as pa

from kpd.compatibility import define_facts, derive_arcs, load_pool
from kpd.compatibility.causes import describe_causes
from kpd.core.database import Database, fetch_value, query_text, run_sql, scratch, store
from kpd.core.formats import ADDED_IN
from kpd.core.text import count, some
from kpd.pool import frozen_past, make_pool, read_inputs, stored_mappings
from kpd.registry.runs import INPUTS, StoredRun
from kpd.registry.tables import (
    INSTANCE_POOL,
    load_tables,
    read_table,
    stored_schema,
    tables_in,
    view_tables,
)

Tables = Mapping[str, pa.Table]
# Who is in the pool. The other tables say why, which another version may do better without changing the pool.
_THE_POOL = ("recipients", "donors", "centers", "excluded_arcs", "listed_arcs")
# Some arguments of a message are words too.
_WORDING = ("message", "details")
_PLACE = ("file", "sheet", "row")
# Another version may spell or expand HLA codes differently. The arcs show whether that matters.
_DERIVED = (
    *("recipient_hla", "donor_hla", "crossmatch_antigens", "mismatch_antigens"),
    *(
        "unacceptable_antigens",
        "treatable_antigens",
        "weak_antibodies",
        "ruled_out_share",
        "match_probability",
    ),
    *("baseline_antibodies", "baseline_hla", "baseline_antigens", "notes"),
)


def pool_differences(run: StoredRun, same_code: bool) -> list[str]:
    """Compare everything if this code made the run; otherwise only the people, their cells and their arcs."""
    inputs = run.folder / INPUTS
    files, mappings = run.manifest.inputs, stored_mappings(run.folder)
    past = frozen_past(inputs, files, run.settings, mappings)
    derived = make_pool(read_inputs(inputs, files, run.policy, mappings), past, run.settings).tables
    stored = {name for name in tables_in(run.folder) if name in INSTANCE_POOL}
    optional = set() if same_code else set(ADDED_IN)
    differences = [
        f"{name} is missing or uncalled for" for name in sorted((stored ^ set(derived)) - optional)
    ]
    names = sorted(stored & set(derived))
    published = run.manifest.status == "published"
    with scratch() as db:
        view_tables(db, run.folder, names)
        if same_code:
            unlike = (
                name for name in names if not _is_identical(read_table(run.folder, name), derived[name])
            )
            differences += _differences(
                db, derived, {name: derived[name].column_names for name in unlike}, _WORDING
            )
        else:
            as_stored = {name: stored_schema(run.folder, name)[0] for name in names if name in _THE_POOL}
            differences += _differences(db, derived, as_stored, _PLACE + _DERIVED)
            today = {name: derived[name].column_names for name in names if name in (*_THE_POOL, "conflicts")}
            # A new column, or another verdict on an antigen, matters only if it changes the graph.
            if published and not differences and _differences(db, derived, today, _PLACE):
                differences += graph_differences(run, derived)
    return _transplants_in_doubt(run, derived) + differences if differences and published else differences


def _is_identical(stored: pa.Table, derived: pa.Table) -> bool:
    """Most tables are the same row for row, which is far quicker to see than by a query."""
    return stored.column_names == derived.column_names and bool(stored.equals(derived.cast(stored.schema)))


def _differences(
    db: Database, derived: Tables, compared: Mapping[str, list[str]], ignored: Iterable[str]
) -> list[str]:
    found = []
    for name, columns in compared.items():
        store(db, "derived", derived[name])
        select = "select " + ", ".join(
            f'"{column}"'
            for column in derived[name].column_names
            if column in columns and column not in ignored
        )
        ours, theirs = f"{select} from derived", f'{select} from "{name}"'
        lost = fetch_value(db, f"select count(*) from ({ours} except all {theirs})")
        # Later stages add findings of their own.
        extra = name != "findings" and fetch_value(db, f"select count(*) from ({theirs} except all {ours})")
        if lost or extra:
            found.append(f"{name} differs in {count(max(lost, extra), 'row')}")
    return found


def _transplants_in_doubt(run: StoredRun, pool: Tables) -> list[str]:
    """Name what matters most about a pool that is now read differently."""
    with scratch() as db:
        load_pool(db, pool)
        view_tables(db, run.folder, ("allocation", "witnesses", "fallbacks", "comparisons"))
        define_facts(db, run.settings)
        run_sql(db, "verification/offers")
        barred = db.sql(
            "select exchange_id, donor_center, donor_id, recipient_center, recipient_id, causes "
            f"from ({query_text('checks/compatible')}) join offers using (plan, exchange_id, position) "
            "where plan = 'allocation' order by exchange_id, position"
        ).fetchall()
    exchanges = sorted({number for number, *_ in barred})
    transplants = (
        f"in {number}, {donor_center}/{donor} to {center}/{recipient}: "
        + (describe_causes(causes) if causes else "one of them is no longer in the pool")
        for number, donor_center, donor, center, recipient, causes in barred
    )
    words = f"as the inputs are read now, these exchanges are NOT possible: {some(exchanges, len(exchanges))}"
    return ["; ".join((words, *transplants))] if exchanges else []


def graph_differences(run: StoredRun, pool: Tables | None = None) -> list[str]:
    """Compare the published graph with that of the stored pool, or of another pool."""
    with scratch() as db:
        if pool:
            load_pool(db, pool)
        else:
            load_tables(db, run.folder, (*_THE_POOL, "conflicts"))
        view_tables(db, run.folder, ("vertices", "arcs"), prefix="published_")
        derive_arcs(db, run.settings)
        query = query_text("verification/graph_again")
        return [f"{name} differs in {count(rows, 'row')}" for name, rows in db.sql(query).fetchall() if rows]
