"""A match run in memory, with nothing published."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import cache
from secrets import token_hex

import pyarrow as pa

from kpd.allocation import match, weigh_edges
from kpd.allocation.fallbacks import find_fallbacks
from kpd.compatibility import derive_arcs, load_pool
from kpd.database import Database, connect, fetch_rows, fetch_value
from kpd.experiments.plan import Row
from kpd.intake import Pool
from kpd.ledger.state import Ledger
from kpd.policy import Policy, Rules
from kpd.pool.facts import add_facts


@dataclass(frozen=True)
class Allocation:
    """The rows of a run's tables of the same names."""

    transplants: list[Row]
    waiting_list: list[Row]
    optimal: bool
    fallbacks: list[Row]


@contextmanager
def opened(pool: Pool, **history: pa.Table) -> Iterator[Database]:
    """Yield the pool in a database of its own, which ends with the block."""
    catalog = f"pool_{token_hex()}"
    with _duckdb_of(os.getpid()).cursor() as db:
        db.execute(f"attach ':memory:' as {catalog}; use {catalog}")
        try:
            tables = {
                name: getattr(pool, name)
                for name in ("recipients", "donors", "centers", "conflicts", "excluded_arcs")
            }
            load_pool(db, tables | history)
            yield db
        finally:
            db.execute(f"use memory; detach {catalog}")


@cache
def _duckdb_of(process: int) -> Database:
    """Return this process's own connection.

    Starting DuckDB is slow, so a process does it once. A forked one must not use its parent's.
    """
    db = connect()
    db.execute("set threads = 1")  # pools run side by side, one to a core
    return db


def allocate(
    pool: Pool, policy: Policy, as_of: date, *, fallbacks: bool = False, **history: pa.Table
) -> Allocation:
    """Match a pool as a run would, without a certificate or a folder, and with fallbacks only if asked."""
    rules = Rules(policy, as_of)
    with opened(add_facts(pool, Ledger(), (), rules) if policy.rules else pool, **history) as db:
        derive_arcs(db, rules)
        weigh_edges(db, rules)
        match(db, rules, prove=False)
        if fallbacks:
            find_fallbacks(db, policy)
        return Allocation(
            fetch_rows(db, "from allocation"),
            fetch_rows(db, "from waiting_list"),
            fetch_value(db, "select bool_and(value = bound) from claims"),
            fetch_rows(db, "from fallbacks") if fallbacks else [],
        )
