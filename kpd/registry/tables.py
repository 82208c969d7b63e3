"""The Parquet tables of a run folder."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from kpd.core import formats
from kpd.core.database import Database, fetch, parquet_source, scratch, store, write_parquet
from kpd.errors import KpdError
from kpd.schemas import allocation, certificate, findings, pool, submission
from kpd.schemas.tables import Table, arrow_schema, validate

POOL: dict[str, type[Table]] = {
    "recipients": pool.Recipients,
    "donors": pool.Donors,
    "centers": submission.Centers,
    "conflicts": pool.Conflicts,
    "excluded_arcs": allocation.ExcludedArcs,
    "excluded_recipients": pool.ExcludedRecipients,
    "excluded_donors": pool.ExcludedDonors,
    "earlier_offers": allocation.EarlierOffers,
    "changes": pool.Changes,
    "mappings": findings.Mappings,
    "rows": findings.Rows,
    "findings": findings.Findings,
}
# An instance file lists its arcs, and need not know anybody's blood group.
INSTANCE_POOL = POOL | {
    "recipients": pool.InstanceRecipients,
    "donors": pool.InstanceDonors,
    "excluded_recipients": pool.ExcludedInstanceRecipients,
    "excluded_donors": pool.ExcludedInstanceDonors,
    "listed_arcs": allocation.ListedArcs,
}
GRAPH: dict[str, type[Table]] = {
    "vertices": allocation.Vertices,
    "arcs": allocation.Arcs,
    "edges": allocation.Edges,
    "prescreen": allocation.Prescreen,
}
DECISIONS: dict[str, type[Table]] = {
    "allocation": allocation.Allocation,
    "waiting_list": allocation.WaitingList,
    "fallbacks": allocation.Fallbacks,
    "unmatched": allocation.Unmatched,
    "comparisons": allocation.Comparisons,
}
CERTIFICATE: dict[str, type[Table]] = {
    "claims": certificate.Claims,
    "prices": certificate.Prices,
    "odd_sets": certificate.OddSets,
    "multipliers": certificate.Multipliers,
    "nodes": certificate.Nodes,
    "tallies": certificate.Tallies,
    "witnesses": certificate.Witnesses,
}
TABLES = (*INSTANCE_POOL, *GRAPH, *DECISIONS, *CERTIFICATE)
KEPT_FILE = "_registry/keep_stable.parquet"
"""Among a run's inputs, the allocation whose exchanges it was asked to keep."""
# Arcs and edges run to many millions of rows. pandera sees the first ones, and the SQL checks see all.
SAMPLE = {"arcs": 20_000, "listed_arcs": 20_000, "edges": 20_000}


def table_file(name: str) -> str:
    """Return a table's path within a run folder."""
    return f"certificate/{name}.parquet" if name in CERTIFICATE else f"{name}.parquet"


def tables_in(folder: Path) -> list[str]:
    """Return the names of the tables that a run folder has."""
    return [name for name in TABLES if (folder / table_file(name)).is_file()]


def model_of(name: str, from_instance: bool) -> type[Table]:
    """Return a table's schema, which differs where an instance file listed the arcs."""
    return ((INSTANCE_POOL if from_instance else POOL) | GRAPH | DECISIONS | CERTIFICATE)[name]


def export_tables(db: Database, folder: Path, names: Iterable[str], from_instance: bool = False) -> None:
    """Write tables of the database in their models' columns, and check what was written."""
    for name in names:
        columns = ", ".join(
            f'"{field.name}"::bigint as "{field.name}"' if field.type == pa.int64() else f'"{field.name}"'
            for field in arrow_schema(model_of(name, from_instance))
        )
        write_parquet(db, f'select {columns} from "{name}"', folder / table_file(name))
        check_table(db, folder, name, from_instance)


def check_table(db: Database, folder: Path, name: str, from_instance: bool) -> None:
    """Raise a TableError if the file breaks its model."""
    query = table_query(folder, name)  # this refuses a later format
    validate(
        model_of(name, from_instance),
        fetch(db, f"{query} limit {SAMPLE[name]}") if name in SAMPLE else read_table(folder, name),
    )


def stored_schema(folder: Path, name: str) -> tuple[list[str], int]:
    """Return the columns that a table was stored with, and its format."""
    with _open(folder, name) as file:
        version = (file.metadata.metadata or {}).get(formats.FORMAT_KEY.encode(), b"1")
        return file.schema_arrow.names, int(version) if version.isdigit() else 0


def table_query(folder: Path, name: str) -> str:
    """Return a query for a stored table in today's shape. A column that it lacks reads as a blank."""
    stored, version = stored_schema(folder, name)
    if not formats.is_known(version):
        raise KpdError(
            f"{folder / table_file(name)} is not in format {formats.FORMAT} or an older one. Upgrade kpd."
        )
    model = model_of(name, from_instance=True)
    derived, columns = formats.derived_columns(version, name), model.to_schema().columns
    selected = ["*"]
    for field in arrow_schema(model):
        if field.name in stored:
            continue
        if field.name in derived:
            selected.append(f'{derived[field.name]} as "{field.name}"')
        elif columns[field.name].nullable or field.name in pool.blanks(model):
            selected.append(f'{_blank(field, pool.blanks(model).get(field.name))} as "{field.name}"')
    return f"select {', '.join(selected)} from {parquet_source(folder / table_file(name))}"


def view_tables(db: Database, folder: Path, names: Iterable[str] | None = None, prefix: str = "") -> None:
    """Make the folder's tables, or those of them that are named, visible in the database."""
    _attach(db, folder, names, prefix, copy=False)


def load_tables(db: Database, folder: Path, names: Iterable[str] | None = None) -> None:
    """Do as `view_tables`, but copy the small tables, since each mention of a view opens its file again."""
    _attach(db, folder, names, "", copy=True)


def load_kept(db: Database, inputs: Path) -> None:
    """Make `parent_allocation`, if the run was asked to keep one."""
    if (kept := inputs / KEPT_FILE).exists():
        db.execute(f"create table parent_allocation as from {parquet_source(kept)}")


def read_table(folder: Path, name: str) -> pa.Table:
    """Read one of a run's tables, of any known format, into today's shape."""
    with _open(folder, name) as file:
        if set(file.schema_arrow.names) >= set(arrow_schema(model_of(name, from_instance=True)).names):
            return file.read(use_threads=False)
    with scratch() as db:
        return fetch(db, table_query(folder, name))


def read_rows(folder: Path, name: str) -> list[dict[str, Any]]:
    """Return a small table's rows, or none if the run does not have it."""
    return read_table(folder, name).to_pylist() if (folder / table_file(name)).exists() else []


def _attach(db: Database, folder: Path, names: Iterable[str] | None, prefix: str, copy: bool) -> None:
    present = tables_in(folder)
    for name in TABLES if names is None else names:
        if name in present:
            kind = "table" if copy and name not in SAMPLE else "view"
            with _reading(folder, name):
                db.execute(f'create or replace {kind} "{prefix}{name}" as {table_query(folder, name)}')
        elif name in formats.ADDED_IN and ("claims" if name in CERTIFICATE else "rows") in present:
            store(db, prefix + name, arrow_schema(model_of(name, from_instance=False)).empty_table())


def _blank(field: pa.Field, value: object) -> str:
    constant = "null" if value is None else "[]" if value == () else f"'{value}'"
    return f"{constant}::{_sql_type(field.type)}"


@cache
def _sql_type(kind: pa.DataType) -> str:
    with scratch() as db:
        return str(db.from_arrow(pa.table({"column": pa.array([], kind)})).types[0])


@contextmanager
def _open(folder: Path, name: str) -> Iterator[pq.ParquetFile]:
    with _reading(folder, name), (folder / table_file(name)).open("rb") as file:
        # An Arrow thread that lets go of a Python file while the interpreter exits aborts the process.
        yield pq.ParquetFile(file, pre_buffer=False)


@contextmanager
def _reading(folder: Path, name: str) -> Iterator[None]:
    try:
        yield
    except (duckdb.InvalidInputException, pa.ArrowInvalid):
        raise KpdError(f"{folder / table_file(name)} is damaged. `kpd verify` shows what else is.") from None
