"""Read-only SQL over all of a registry's runs."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import duckdb
import pyarrow as pa

from kpd.audit.json_types import RunSummary
from kpd.audit.ledger import list_facts, list_offers, list_people
from kpd.core.database import Database, connect, exact_pattern, literal, store
from kpd.core.people import Arc
from kpd.errors import KpdError, UsageError
from kpd.ledger.entries import Event, Outcome
from kpd.registry.log import RUNS, Log, read_log
from kpd.registry.runs import open_run, require_registry, run_folders
from kpd.registry.tables import TABLES, model_of, table_file, table_query
from kpd.schemas.tables import arrow_schema

RUN_COUNTS = (
    "recipients",
    "quarantined_rows",
    "transplants",
    "exceptional_transplants",
    "points",
    "points_scale",
)
RUN_TEXTS = ("run_id", "status", "scheme", "who", "why", "parent", "problem", "digest", "role", "replaced_by")
ENTRY_TEXTS = ("time", "event", "who", "why", "run_id", "hash")
_WORD = re.compile(rb"\w+|\S")
_NUMBER, _FLAG, _DATE = pa.int64(), pa.bool_(), pa.date32()


def query(registry: Path, text: str) -> pa.Table:
    require_registry(registry)
    registry = registry.resolve()
    with connect() as db:
        try:
            if not _only_reads(db, text):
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


def _only_reads(db: Database, text: str) -> bool:
    """Tell whether the text is one query. DuckDB's own name for a statement's type does not settle that."""
    statements = db.extract_statements(text)
    if len(statements) != 1:
        return False
    source = statements[0].query.encode()
    tokens = duckdb.tokenize(source.decode())
    starts = [start for start, kind in tokens if kind != duckdb.token_type.comment]
    # `with done as (copy ... to FILE) select ...` counts as a SELECT.
    words = b" ".join(_WORD.findall(source, start, start + 20)[0] for start in starts).lower()
    if re.search(rb"\b(as|materialized) \( copy\b", words):
        return False
    if statements[0].type != duckdb.StatementType.MULTI:
        return statements[0].type == duckdb.StatementType.SELECT
    # Any statement with a PIVOT in it is a MULTI, and only those that read can stand as a subquery.
    end = next((start for start in starts if source.startswith(b";", start)), None)
    try:
        return len(db.extract_statements(f"from ({source[:end].decode()}\n)")) == 1
    except duckdb.ParserException:
        return False


def list_runs(registry: Path) -> list[RunSummary]:
    """List the runs, oldest first, with those that were archived or erased. A damaged one hides no other."""
    log, folders = read_log(registry), {folder.name: folder for folder in run_folders(registry)}
    replaced_by, removed = _replacements(log), log.removed
    runs: list[RunSummary] = []
    for run_id in [*(name for name in folders if name not in log.runs), *log.runs]:
        known: dict[str, Any] = {"run_id": run_id}
        if run_id in folders:
            try:
                manifest = open_run(folders[run_id]).manifest
                known = vars(manifest) | manifest.counts
            except KpdError as error:
                known |= {"status": "unreadable", "problem": str(error)}
        elif run_id in removed:
            known = log.runs[run_id]._asdict() | {"status": removed[run_id]}
        else:
            continue
        role = log.runs[run_id].role if run_id in log.runs else known.get("role")
        current = log.current is not None and log.current.run_id == run_id
        known = known | {"role": role, "replaced_by": replaced_by.get(run_id), "current": current}
        runs.append(cast(RunSummary, {key: known.get(key) for key in RunSummary.__annotations__}))
    return runs


def _replacements(log: Log) -> dict[str, str]:
    """Find, for each official run, the first official rerun that was published in its place."""
    replaced: dict[str, str] = {}
    for run in log.runs.values():
        parent = log.runs.get(run.parent or "") if run.makes_offers else None
        while parent:
            if parent.role == "official":
                replaced.setdefault(parent.run_id, run.run_id)
            parent = None if parent.makes_offers else log.runs.get(parent.parent or "")
    return replaced


def _define_views(db: Database, registry: Path, text: str) -> None:
    """Define only the views that the query may name, since each one opens a file of every run."""
    words = set(re.findall(r"\w+", text.lower()))
    everything = bool(words & {"show", "information_schema", "duckdb_views", "duckdb_columns"})
    folders = run_folders(registry)
    for name in TABLES:
        if everything or name in words:
            queries = [
                f"select {literal(folder.name)} as run_id, * from ({table_query(folder, name)})"
                for folder in folders
                if (folder / table_file(name)).exists()
            ]
            if queries:
                db.execute(f'create view "{name}" as {" union all by name ".join(queries)}')
            else:
                columns = arrow_schema(model_of(name, from_instance=True))
                store(db, name, columns.insert(0, pa.field("run_id", pa.string())).empty_table())
    for name, overview in OVERVIEWS.items():
        if everything or name in words:
            store(db, name, overview(registry))


def _table(rows: Sequence[Mapping[str, object]], texts: tuple[str, ...], **others: pa.DataType) -> pa.Table:
    return pa.Table.from_pylist(rows, pa.schema(dict.fromkeys(texts, pa.string()) | others))


def _runs(registry: Path) -> pa.Table:
    counts = dict.fromkeys(RUN_COUNTS, pa.int64())
    return _table(
        list_runs(registry),
        RUN_TEXTS,
        started=pa.timestamp("us", "UTC"),
        as_of=_DATE,
        **counts,
        current=_FLAG,
    )


def _audit_log(registry: Path) -> pa.Table:
    entries = [entry | {"entry": json.dumps(entry)} for entry in read_log(registry).entries]
    return _table(entries, (*ENTRY_TEXTS, "entry"))


def _outcomes(registry: Path) -> pa.Table:
    texts = ("time", "who", "why", "run_id", *Arc._fields, "outcome", "note")
    return _table(
        list_facts(registry, Outcome),
        texts,
        exchange_id=_NUMBER,
        position=_NUMBER,
        in_force=_FLAG,
        date=_DATE,
        cause=pa.string(),
    )


def _events(registry: Path) -> pa.Table:
    texts = (
        "time",
        "who",
        "why",
        "center",
        "recipient_id",
        "donor_id",
        "event",
        "new_center",
        "new_id",
        "note",
    )
    return _table(
        list_facts(registry, Event), texts, date=_DATE, until=_DATE, withdrawn=_FLAG, in_force=_FLAG
    )


def _people(registry: Path) -> pa.Table:
    texts = (
        "role",
        "center",
        "id",
        "status",
        "abo",
        "own_recipient_id",
        "recipient_status",
        "listed_as",
        "first_run_id",
        "last_run_id",
        "offer_run_id",
    )
    return _table(list_people(registry), texts, offer_exchange_id=_NUMBER, until=_DATE, runs_entered=_NUMBER)


def _offers(registry: Path) -> pa.Table:
    donation = pa.struct(
        {"position": _NUMBER}
        | dict.fromkeys((*Arc._fields, "outcome", "cause"), pa.string())
        | {"date": _DATE}
    )
    return _table(
        list_offers(registry),
        ("run_id", "kind", "status", "cause"),
        exchange_id=_NUMBER,
        incompatible=_FLAG,
        offered_on=_DATE,
        age_days=_NUMBER,
        reply_by=_DATE,
        donations=pa.list_(donation),
        offer=pa.string(),
        double_booked=_FLAG,
    )


OVERVIEWS: dict[str, Callable[[Path], pa.Table]] = {
    "runs": _runs,
    "audit_log": _audit_log,
    "outcomes": _outcomes,
    "events": _events,
    "people": _people,
    "offers": _offers,
}
