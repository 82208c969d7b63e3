"""The Parquet tables of a run folder."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from kpd.database import Database, fetch, parquet_source, write_parquet
from kpd.errors import KpdError
from kpd.schemas import allocation, certificate, findings, pool, submission
from kpd.schemas.tables import Table, arrow_schema, validate

POOL: dict[str, type[Table]] = {
    "recipients": pool.Recipients,
    "donors": pool.Donors,
    "centers": submission.Centers,
    "conflicts": pool.Conflicts,
    "excluded_arcs": allocation.ExcludedArcs,
    "rows": findings.Rows,
    "findings": findings.Findings,
}
# An instance file lists its arcs, and need not know anybody's blood group.
LISTED_POOL = POOL | {
    "recipients": allocation.ListedRecipients,
    "donors": allocation.ListedDonors,
    "listed_arcs": allocation.ListedArcs,
}
GRAPH: dict[str, type[Table]] = {
    "vertices": allocation.Vertices,
    "arcs": allocation.Arcs,
    "edges": allocation.Edges,
}
DECISIONS: dict[str, type[Table]] = {
    "allocation": allocation.Allocation,
    "waiting_list": allocation.WaitingList,
    "unmatched": allocation.Unmatched,
}
CERTIFICATE: dict[str, type[Table]] = {
    "claims": certificate.Claims,
    "prices": certificate.Prices,
    "odd_sets": certificate.OddSets,
    "multipliers": certificate.Multipliers,
    "witnesses": certificate.Witnesses,
}
TABLES = (*LISTED_POOL, *GRAPH, *DECISIONS, *CERTIFICATE)
# Arcs and edges run to many millions of rows. pandera sees the first ones, and the SQL checks see all.
SAMPLE = {"arcs": 20_000, "listed_arcs": 20_000, "edges": 20_000}


def table_file(name: str) -> str:
    return f"certificate/{name}.parquet" if name in CERTIFICATE else f"{name}.parquet"


def tables_in(folder: Path) -> list[str]:
    return [name for name in TABLES if (folder / table_file(name)).is_file()]


def model_of(name: str, listed: bool) -> type[Table]:
    return ((LISTED_POOL if listed else POOL) | GRAPH | DECISIONS | CERTIFICATE)[name]


def export_tables(db: Database, folder: Path, names: Iterable[str], listed: bool = False) -> None:
    """Write tables of the database in their models' columns, and check what was written."""
    for name in names:
        columns = ", ".join(
            f'"{field.name}"::bigint as "{field.name}"' if field.type == pa.int64() else f'"{field.name}"'
            for field in arrow_schema(model_of(name, listed))
        )
        write_parquet(db, f'select {columns} from "{name}"', folder / table_file(name))
        check_table(db, folder, name, listed)


def check_table(db: Database, folder: Path, name: str, listed: bool) -> None:
    """Raise a TableError if the file breaks its model."""
    limit = f"limit {SAMPLE[name]}" if name in SAMPLE else ""
    validate(model_of(name, listed), fetch(db, f"from {parquet_source(folder / table_file(name))} {limit}"))


def view_tables(db: Database, folder: Path, names: Iterable[str] | None = None, prefix: str = "") -> None:
    """Make the folder's tables, or those of them that are named, visible in the database."""
    present = tables_in(folder)
    for name in present if names is None else (name for name in names if name in present):
        with _reading(folder, name) as path:
            db.execute(f'create or replace view "{prefix}{name}" as from {parquet_source(path)}')


def read_table(folder: Path, name: str) -> pa.Table:
    with _reading(folder, name) as path, path.open("rb") as file:
        # An Arrow thread that lets go of a Python file while the interpreter exits aborts the process.
        return pq.ParquetFile(file, pre_buffer=False).read(use_threads=False)


def read_rows(folder: Path, name: str) -> list[dict[str, Any]]:
    """A small table's rows; none if the run did not get that far."""
    return read_table(folder, name).to_pylist() if (folder / table_file(name)).exists() else []


@contextmanager
def _reading(folder: Path, name: str) -> Iterator[Path]:
    path = folder / table_file(name)
    try:
        yield path
    except (duckdb.InvalidInputException, pa.ArrowInvalid):
        raise KpdError(f"{path} is damaged. `kpd verify` shows what else is.") from None
