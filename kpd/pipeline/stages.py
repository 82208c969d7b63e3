"""The stages. Each returns a line of summary that holds only counts, and may safely be started again.

A stage sees only the tables that it says it reads. Those of the run folder reach it as Parquet, and the
others through the run's DuckDB file.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, fields

import duckdb

from kpd.allocation import weigh_edges
from kpd.audit.second_opinion import second_opinion
from kpd.compatibility import load_pool
from kpd.core.database import Database, connect, fetch, fetch_value, run_sql, scratch, store
from kpd.core.text import count
from kpd.intake import Submitted
from kpd.ledger.balances import load_carried
from kpd.pipeline.allocating import allocate
from kpd.pipeline.assessment import History, assess, assess_arcs
from kpd.pipeline.freezing import SUITE_FILE, freeze_inputs, parents_mappings
from kpd.pipeline.lifecycle import finish_run
from kpd.pipeline.work import Blocked, Unverified, Work
from kpd.policy import Policy
from kpd.policy.objectives import counts_recipients
from kpd.pool import InstanceTables, frozen_past, read_inputs
from kpd.registry.log import read_log
from kpd.registry.quality_results import write_outcomes
from kpd.registry.storage import sha256
from kpd.registry.tables import (
    CERTIFICATE,
    DECISIONS,
    INSTANCE_POOL,
    TABLES,
    export_tables,
    load_kept,
    load_tables,
)
from kpd.verification.sql_checks import CHECKED_TABLES, check_tables


@dataclass(frozen=True)
class Stage:
    run: Callable[[Work, Database], str]
    reads: tuple[str, ...] = ()
    writes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.run.__name__


def ingest(work: Work, db: Database) -> str:
    freeze_inputs(work)
    files = work.draft().inputs
    read = read_inputs(work.inputs, files, work.request.policy, parents_mappings(work.request))
    for name, table in vars(read).items():
        store(db, f"raw_{name}", table)
    work.note(source="instance" if isinstance(read, InstanceTables) else "submissions")
    return count(len(files), "file")


def validate(work: Work, db: Database) -> str:
    settings = work.settings
    kind = InstanceTables if settings.from_instance else Submitted
    read = kind(**{field.name: fetch(db, f"from raw_{field.name}") for field in fields(kind)})
    draft = work.draft()
    log = None if draft.role == "reproduction" else read_log(work.registry, wait=True)
    past = frozen_past(
        work.inputs, draft.inputs, settings, read.mappings if isinstance(read, Submitted) else None
    )
    hashes = {file.name: sha256(work.inputs / file.name) for file in draft.inputs if not file.layer}
    history = History(past, draft.previous, work.inputs / SUITE_FILE, log, hashes)
    assessment = assess(read, settings, history, draft.started.date())
    pool = assessment.pool
    load_pool(db, pool.tables)
    export_tables(db, work.folder, pool.tables, from_instance=settings.from_instance)
    if assessment.outcomes:
        write_outcomes(work.folder, assessment.outcomes)
    if assessment.problem:
        raise Blocked(assessment.problem)
    if (errors := pool.findings["severity"].to_pylist().count("error")) and work.request.strict:
        raise Blocked(f"The run is strict, and the files have {count(errors, 'error')}.")
    quarantined = pool.rows["fate"].to_pylist().count("quarantined")
    people = f"{count(len(pool.recipients), 'recipient')}, {count(len(pool.donors), 'donor')}"
    return f"{people}, {count(quarantined, 'row')} quarantined"


def compatibility(work: Work, db: Database) -> str:
    settings = work.settings
    work.note(points_scale=assess_arcs(db, settings))
    run_sql(db, f"{'instance' if settings.from_instance else 'compatibility'}/prescreen")
    export_tables(db, work.folder, ("findings", "vertices", "arcs", "prescreen"))
    return _size(db, "numbered_arcs", "arc")


def weights(work: Work, db: Database) -> str:
    load_kept(db, work.inputs)
    weigh_edges(db, work.settings)
    export_tables(db, work.folder, ("edges",))
    return _size(db, "numbered_edges", "edge")


def match(work: Work, db: Database) -> str:
    allocate(work, db)
    _require_proof(db, work.request.policy)
    export_tables(db, work.folder, (*DECISIONS, *CERTIFICATE))
    return _size(db, "allocation", "transplant")


def verify(work: Work, db: Database) -> str:
    load_kept(db, work.inputs)
    load_carried(db, work.inputs, work.request.policy)
    checks = [*check_tables(db, work.settings), *second_opinion(db, work.request.policy)]
    work.note(checks=tuple(checks))
    if failed := [check.name for check in checks if check.verdict == "failed"]:
        raise Unverified(f"The allocation failed its checks ({', '.join(failed)}), which is a fault in kpd.")
    return f"{count(sum(check.verdict == 'passed' for check in checks), 'check')} passed"


def publish(work: Work, _: Database) -> str:
    """Seal the folder as a whole, with the reports on it."""
    finish_run(work, "published")
    return work.path.name


_RAW = tuple(
    dict.fromkeys(f"raw_{field.name}" for kind in (Submitted, InstanceTables) for field in fields(kind))
)
_PEOPLE = ("recipients", "donors", "centers", "conflicts", "excluded_arcs", "listed_arcs")
_NUMBERED_ARCS = ("numbered_donors", "numbered_arcs", "direct_arcs")
_NUMBERED_EDGES = ("numbered_edges", "parent_arcs")

STAGES = (
    Stage(ingest, writes=_RAW),
    Stage(validate, reads=_RAW, writes=tuple(INSTANCE_POOL)),
    Stage(
        compatibility,
        reads=(*_PEOPLE, "findings"),
        writes=("vertices", "arcs", "prescreen", "findings", *_NUMBERED_ARCS),
    ),
    Stage(
        weights,
        reads=("recipients", "donors", "vertices", "listed_arcs", *_NUMBERED_ARCS),
        writes=("edges", *_NUMBERED_EDGES),
    ),
    Stage(
        match,
        reads=(*_PEOPLE, "rows", "findings", "vertices", *_NUMBERED_ARCS, *_NUMBERED_EDGES),
        writes=("findings", *DECISIONS, *CERTIFICATE),
    ),
    Stage(verify, reads=CHECKED_TABLES),
    Stage(publish),
)
_WRITERS = {name: stage.name for stage in STAGES for name in stage.writes if name not in TABLES}
"""The tables that pass through the run's DuckDB file, each with its stage."""


def upstream(name: str) -> list[str]:
    """Name the stages that this one waits for, less those that it already waits for through another."""
    needed = _writers(name)
    implied = {earlier for each in needed for earlier in _ancestors(each)}
    return sorted(needed - implied)


def _writers(name: str) -> set[str]:
    """Find the stages that last wrote what this one reads. One that reads no table follows all before it."""
    place = [stage.name for stage in STAGES].index(name)
    writers = {table: stage.name for stage in STAGES[:place] for table in stage.writes}
    return {writers[table] for table in STAGES[place].reads} or {stage.name for stage in STAGES[:place]}


def _ancestors(name: str) -> set[str]:
    return {each for writer in _writers(name) for each in (writer, *_ancestors(writer))}


def uses_file(stage: Stage) -> bool:
    return not _WRITERS.keys().isdisjoint((*stage.reads, *stage.writes))


@contextmanager
def database_for(stage: Stage, work: Work) -> Iterator[Database]:
    """Open an empty schema for the stage, with the tables that it reads."""
    with connect(work.database_file) if uses_file(stage) else scratch() as db:
        try:
            file = fetch_value(db, "select current_database()")
            if not _WRITERS.keys().isdisjoint(stage.writes):
                db.execute(f'drop schema if exists "{stage.name}" cascade; create schema "{stage.name}"')
                db.execute(f'use "{stage.name}"')
            elif uses_file(stage):  # Writing its tables to the file would only take time.
                db.execute(f"""attach or replace ':memory:' as "{stage.name}"; use "{stage.name}" """)
            load_tables(db, work.folder, [name for name in stage.reads if name in TABLES])
            stored = db.sql(
                "select schema_name, table_name from duckdb_tables() where database_name = ?", params=[file]
            )
            for writer, name in stored.fetchall():
                if name in stage.reads and _WRITERS.get(name) == writer:
                    db.execute(f'create view "{name}" as from "{file}"."{writer}"."{name}"')
            yield db
        finally:
            db.interrupt()  # after a Ctrl-C, DuckDB's threads would finish the query before it closed


@contextmanager
def keeping_open(work: Work) -> Iterator[None]:
    """Let stages share one engine for the run's file, which would else be read and saved by each."""
    with ExitStack() as stack:
        with suppress(duckdb.Error):  # the stage will say what is wrong
            db = stack.enter_context(connect(work.database_file))
            db.execute("pragma disable_checkpoint_on_shutdown")
        yield


def _size(db: Database, table: str, noun: str) -> str:
    return count(fetch_value(db, f"select count(*) from {table}"), noun)


def _require_proof(db: Database, policy: Policy) -> None:
    rule = policy.exchanges.publish_unproven
    unproven = db.sql(
        "select objective from claims where level is not null and proof = 'none' order by level"
    )
    barring = [
        objective
        for (objective,) in unproven.fetchall()
        if rule == "never" or (rule == "if_counts_proven" and counts_recipients(policy, objective))
    ]
    if barring:
        raise Blocked(
            f"Time ran out before the allocation was proven best for {barring[0]}. "
            "Raise exchanges.time_limit_seconds, or change exchanges.publish_unproven."
        )
    uncertified = db.sql(
        "select objective from claims where level > 0 and proof in ('closed_gap', 'none') order by level"
    ).fetchall()
    if policy.exchanges.require_certificate and uncertified:
        raise Blocked(
            f"The policy requires a certificate, and none was found for {uncertified[0][0]}. "
            "Raise exchanges.proof_time_limit_seconds, lower the caps, "
            "or change exchanges.require_certificate."
        )
