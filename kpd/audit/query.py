"""Read-only SQL over all of a registry's runs."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from kpd.database import Database, connect, exact_pattern, literal, parquet_source, store
from kpd.errors import KpdError, UsageError
from kpd.registry.log import read_log
from kpd.registry.runs import RUNS, open_run, require_registry, run_folders
from kpd.registry.tables import TABLES, model_of, table_file
from kpd.rounds.outcomes import Outcome
from kpd.schemas.tables import arrow_schema

RUN_COUNTS = ("recipients", "quarantined_rows", "transplants", "exceptional_transplants", "points")
RUN_TEXTS = ("run_id", "status", "scheme", "who", "why", "parent", "problem", "digest")
ENTRY_TEXTS = ("time", "event", "who", "why", "run_id", "hash")
GIFT_TEXTS = ("donor_center", "donor_id", "recipient_center", "recipient_id")


def query(registry: Path, text: str) -> pa.Table:
    require_registry(registry)
    registry = registry.resolve()
    with connect() as db:
        try:
            statements = db.extract_statements(text)
            if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
                raise UsageError("Give one query that only reads.")
            _define_views(db, registry, text)
            # DuckDB asks leave for a view's pattern as it is written, and then for the file that it matches.
            db.execute(
                "set allowed_directories = ?", [[exact_pattern(registry / RUNS), str(registry / RUNS)]]
            )
            db.execute(
                "set enable_external_access = false; set timezone = 'UTC'; set lock_configuration = true"
            )
            return db.sql(text).to_arrow_table()
        except duckdb.CatalogException as error:
            raise KpdError(
                f"{str(error).splitlines()[0]}\nThe tables are {', '.join((*OVERVIEWS, *TABLES))}."
            ) from None
        except duckdb.Error as error:
            raise KpdError(str(error)) from None


def list_runs(registry: Path) -> list[dict[str, Any]]:
    """Oldest first. One damaged folder must not hide the others."""
    runs: list[dict[str, Any]] = []
    blank = dict.fromkeys((*RUN_TEXTS, "started", "as_of", *RUN_COUNTS))
    for folder in run_folders(registry):
        try:
            manifest = open_run(folder).manifest
        except KpdError as error:
            runs.append(blank | {"run_id": folder.name, "status": "unreadable", "problem": str(error)})
        else:
            known = vars(manifest) | manifest.counts
            runs.append({key: known.get(key) for key in blank})
    return runs


def _define_views(db: Database, registry: Path, text: str) -> None:
    """Only those that the query may name, since each one opens a file of every run."""
    words = set(re.findall(r"\w+", text.lower()))
    everything = bool(words & {"show", "information_schema", "duckdb_views", "duckdb_columns"})
    folders = run_folders(registry)
    for name in TABLES:
        if everything or name in words:
            parts = [
                f"select {literal(folder.name)} as run_id, * from {parquet_source(path)}"
                for folder in folders
                if (path := folder / table_file(name)).exists()
            ]
            if parts:
                db.execute(f'create view "{name}" as {" union all by name ".join(parts)}')
            else:
                columns = arrow_schema(model_of(name, listed=True))
                store(db, name, columns.insert(0, pa.field("run_id", pa.string())).empty_table())
    for name, overview in OVERVIEWS.items():
        if everything or name in words:
            store(db, name, overview(registry))


def _table(rows: list[dict[str, Any]], texts: tuple[str, ...], **others: pa.DataType) -> pa.Table:
    return pa.Table.from_pylist(rows, pa.schema(dict.fromkeys(texts, pa.string()) | others))


def _runs(registry: Path) -> pa.Table:
    counts = dict.fromkeys(RUN_COUNTS, pa.int64())
    return _table(
        list_runs(registry), RUN_TEXTS, started=pa.timestamp("us", "UTC"), as_of=pa.date32(), **counts
    )


def _audit_log(registry: Path) -> pa.Table:
    entries = [entry | {"entry": json.dumps(entry)} for entry in read_log(registry).entries]
    return _table(entries, (*ENTRY_TEXTS, "entry"))


def _outcomes(registry: Path) -> pa.Table:
    rows = [
        entry | vars(outcome) | vars(outcome.gift)
        for entry in read_log(registry).of("outcomes")
        for outcome in map(Outcome.model_validate, entry["outcomes"])
    ]
    texts = ("time", "who", "why", "run_id", *GIFT_TEXTS, "outcome", "note")
    return _table(rows, texts, exchange_id=pa.int64(), position=pa.int64())


OVERVIEWS: dict[str, Callable[[Path], pa.Table]] = {
    "runs": _runs,
    "audit_log": _audit_log,
    "outcomes": _outcomes,
}
