"""A match run in memory, with nothing published."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from kpd.allocation import match, weigh_edges
from kpd.allocation.fallbacks import find_fallbacks
from kpd.compatibility import derive_arcs, load_pool
from kpd.core.database import Database, fetch_rows, fetch_value, scratch
from kpd.intake import Pool
from kpd.ledger.state import Ledger
from kpd.policy import Policy, RunSettings
from kpd.pool.derived_columns import add_facts
from kpd.studies.plan import Row

_POOL_TABLES = ("recipients", "donors", "centers", "conflicts", "excluded_arcs")


@dataclass(frozen=True)
class Allocation:
    """The rows of a run's tables of the same names."""

    transplants: Sequence[Row]
    waiting_list: Sequence[Row]
    optimal: bool
    fallbacks: Sequence[Row]


@contextmanager
def opened(pool: Pool, **history: pa.Table) -> Iterator[Database]:
    """Yield the pool in a database of its own, which ends with the block."""
    with scratch() as db:
        db.execute("set threads = 1")  # pools run side by side, one to a core
        load_pool(db, {name: getattr(pool, name) for name in _POOL_TABLES} | history)
        yield db


def allocate(
    pool: Pool, policy: Policy, as_of: date, *, fallbacks: bool = False, **history: pa.Table
) -> Allocation:
    """Match a pool as a run would, without a certificate or a folder, and with fallbacks only if asked."""
    settings = RunSettings(policy, as_of)
    with opened(add_facts(pool, Ledger(), (), settings) if policy.rules else pool, **history) as db:
        derive_arcs(db, settings)
        weigh_edges(db, settings)
        match(db, settings, prove=False)
        if fallbacks:
            find_fallbacks(db, policy)
        return Allocation(
            fetch_rows(db, "from allocation"),
            fetch_rows(db, "from waiting_list"),
            fetch_value(db, "select bool_and(value = bound) from claims"),
            fetch_rows(db, "from fallbacks") if fallbacks else [],
        )
