"""DuckDB connections, and the queries in sql/."""

import atexit
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from itertools import count
from pathlib import Path
from typing import Any, TypeAlias

import duckdb
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from kpd.core.formats import FORMAT, FORMAT_KEY

Database: TypeAlias = duckdb.DuckDBPyConnection
Columns: TypeAlias = dict[str, NDArray[Any]]

_PARSED: dict[str, list[duckdb.Statement]] = {}
_NUMBERS = count()


def connect(file: Path | None = None) -> Database:
    """Open a database that downloads nothing and spills patient data nowhere but beside its file."""
    threads = os.environ.get("KPD_THREADS", "")
    database = duckdb.connect(
        file or ":memory:",
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "allow_community_extensions": False,
            "python_enable_replacements": False,
            "temp_directory": f"{file}.tmp" if file else "",
            **({"threads": int(threads)} if threads.isdecimal() and int(threads) else {}),
        },
    )
    database.execute("set enable_progress_bar = false")
    return database


@contextmanager
def scratch() -> Iterator[Database]:
    """Lend an empty database in memory. Starting DuckDB is slow, so all of a process's share one engine."""
    name = f"scratch_{next(_NUMBERS)}"
    with _engine(os.getpid()).cursor() as db:
        db.execute(f"set enable_progress_bar = false; attach ':memory:' as {name}; use {name}")
        try:
            yield db
        finally:
            db.interrupt()  # after a Ctrl-C, DuckDB's threads would finish the query before it closed
            db.execute(f"use memory; detach {name}")


@cache
def _engine(_process: int) -> Database:
    """A forked process must not use its parent's."""
    engine = connect()
    atexit.register(engine.close)
    return engine


@cache
def query_text(name: str) -> str:
    """Return the text of sql/NAME.sql."""
    return files("kpd.sql").joinpath(f"{name}.sql").read_text(encoding="utf-8")


def run_sql(db: Database, *names: str) -> None:
    for name in names:
        run_script(db, query_text(name))


def run_script(db: Database, script: str) -> None:
    """Run statements that hold no user's text. Parsing is slow, so a process does it once for each script."""
    if script not in _PARSED:
        _PARSED[script] = db.extract_statements(script)
    for statement in _PARSED[script]:
        db.execute(statement)


def set_variable(db: Database, name: str, value: Mapping[str, object]) -> None:
    """Give a struct to `getvariable`, which the queries use in place of any pasted text."""
    db.execute(f"set variable {name} = ?", [dict(value)])


def store(db: Database, name: str, table: pa.Table, temporary: bool = False) -> None:
    db.register("incoming", table)
    db.execute(f'create or replace {"temp " * temporary}table "{name}" as from incoming')
    db.unregister("incoming")


def fetch(db: Database, query: str) -> pa.Table:
    return db.sql(query).to_arrow_table()


def fetch_columns(db: Database, query: str, parameters: object = None) -> Columns:
    """Return the columns of a query that has no nulls, as arrays."""
    return {
        name: np.asanyarray(column) for name, column in db.execute(query, parameters).fetchnumpy().items()
    }


def fetch_rows(db: Database, query: str, parameters: object = None) -> list[dict[str, Any]]:
    result = db.execute(query, parameters)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def fetch_value(db: Database, query: str, parameters: object = None) -> Any:
    return db.execute(query, parameters).fetchall()[0][0]


def literal(text: str | Path) -> str:
    """Write text as an SQL literal, for the statements that take no parameter."""
    return "'" + str(text).replace("'", "''") + "'"


def write_parquet(db: Database, query: str, path: Path) -> None:
    path.parent.mkdir(mode=0o700, exist_ok=True)
    options = f"format parquet, compression zstd, kv_metadata {{{FORMAT_KEY}: '{FORMAT}'}}"
    db.execute(f"copy ({query}) to {literal(path.absolute())} ({options})")


def exact_pattern(path: Path) -> str:
    """Return the glob that matches this path alone."""
    return "".join(f"[{char}]" if char in "*?[" else char for char in str(path.absolute()))


def parquet_source(path: Path) -> str:
    """Return a table expression for exactly this file, though its path holds `*`, `[` or `name=value`."""
    return f"read_parquet({literal(exact_pattern(path))}, hive_partitioning = false)"
