"""A match run in memory, with nothing published."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from kpd.allocation import match, weigh_edges
from kpd.compatibility import derive_arcs, load_pool
from kpd.database import Database, connect, fetch_rows, fetch_value
from kpd.intake import Pool
from kpd.laboratory.plan import Row
from kpd.policy import Policy


@dataclass(frozen=True)
class Allocation:
    """The rows of a run's tables of the same names."""

    transplants: list[Row]
    waiting_list: list[Row]
    optimal: bool


@contextmanager
def opened(pool: Pool, **history: pa.Table) -> Iterator[Database]:
    with connect() as db:
        # Pools run side by side, one to a core.
        db.execute("set threads = 1")
        tables = {name: getattr(pool, name) for name in ("recipients", "donors", "centers", "conflicts")}
        load_pool(db, tables | history)
        yield db


def allocate(pool: Pool, policy: Policy, as_of: date, **history: pa.Table) -> Allocation:
    with opened(pool, **history) as db:
        derive_arcs(db, policy, as_of, findings=False)
        weigh_edges(db, policy)
        match(db, policy, prove=False)
        return Allocation(
            fetch_rows(db, "from allocation"),
            fetch_rows(db, "from waiting_list"),
            fetch_value(db, "select bool_and(value = bound) from claims"),
        )
