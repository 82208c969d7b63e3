"""The stages. Each returns a line of summary that holds only counts, and may safely be started again."""

from collections.abc import Callable
from typing import Any

import pyarrow as pa

from kpd.allocation import match as allocate
from kpd.allocation import weigh_edges
from kpd.compatibility import arcs_are_listed, derive_arcs, load_pool
from kpd.database import Database, fetch, fetch_value, parquet_source, run_sql, store
from kpd.pipeline.ending import conclude
from kpd.pipeline.freezing import KEPT_FILE, freeze_inputs
from kpd.pipeline.work import Blocked, Unverified, Work
from kpd.policy import Policy
from kpd.policy.objectives import counts_recipients
from kpd.pool import Tables, read_inputs, validate_inputs
from kpd.pool.quality import judge_names, judge_pool
from kpd.registry.tables import CERTIFICATE, DECISIONS, export_tables
from kpd.rounds.outcomes import frozen_outcomes
from kpd.schemas.findings import Findings
from kpd.schemas.tables import to_table
from kpd.verification.allocation import check_allocation
from kpd.wording import count

RAW = "raw_"


def ingest(work: Work) -> str:
    freeze_inputs(work)
    files = work.draft().inputs
    with work.database() as db:
        for name, table in read_inputs(work.inputs, files, work.request.policy).items():
            store(db, RAW + name, table)
    return count(len(files), "file")


def validate(work: Work) -> str:
    request = work.request
    with work.database() as db:
        raw = [name for (name,) in db.sql("show tables").fetchall() if name.startswith(RAW)]
        read = {name.removeprefix(RAW): fetch(db, f"from {name}") for name in raw}
        pool = validate_inputs(read, work.inputs, request.policy, request.as_of)
        errors = [finding for finding in pool["findings"].to_pylist() if finding["severity"] == "error"]
        fatal = sorted({error["code"] for error in errors if error["row"] is None})
        # With a file unread, the pool's statistics would only add noise.
        judged = [] if fatal else _judge(pool, work)
        pool["findings"] = pa.concat_tables([to_table(Findings, judged), pool["findings"]])
        load_pool(db, pool)
        export_tables(db, work.folder, pool, listed=arcs_are_listed(db))
    if fatal:
        raise Blocked(f"A file cannot be used ({', '.join(fatal)}).")
    if complaints := [finding["message"] for finding in judged if finding["severity"] == "error"]:
        raise Blocked(" ".join(dict.fromkeys(complaints)))
    if errors and request.strict:
        raise Blocked(f"The run is strict, and the files have {count(len(errors), 'error')}.")
    quarantined = pool["rows"]["fate"].to_pylist().count("quarantined")
    people = f"{count(len(pool['recipients']), 'recipient')}, {count(len(pool['donors']), 'donor')}"
    return f"{people}, {count(quarantined, 'row')} quarantined"


def compatibility(work: Work) -> str:
    with work.database() as db:
        derive_arcs(db, work.request.policy, work.request.as_of)
        run_sql(db, "compatibility/findings")
        export_tables(db, work.folder, ("findings", "vertices", "arcs"))
        return _size(db, "numbered_arcs", "arc")


def weights(work: Work) -> str:
    with work.database() as db:
        if (kept := work.inputs / KEPT_FILE).exists():
            db.execute(f"create or replace table parent_allocation as from {parquet_source(kept)}")
        weigh_edges(db, work.request.policy)
        export_tables(db, work.folder, ("edges",))
        return _size(db, "numbered_edges", "edge")


def match(work: Work) -> str:
    with work.database() as db:
        allocate(db, work.request.policy, work.request.engine)
        _require_proof(db, work.request.policy)
        export_tables(db, work.folder, (*DECISIONS, *CERTIFICATE))
        return _size(db, "allocation", "transplant")


def verify(work: Work) -> str:
    checks = check_allocation(work.folder, work.request.policy, work.request.as_of)
    work.note(checks=tuple(checks))
    if failed := [check.name for check in checks if check.verdict == "failed"]:
        raise Unverified(f"The allocation failed its checks ({', '.join(failed)}), which is a fault in kpd.")
    return f"{count(sum(check.verdict == 'passed' for check in checks), 'check')} passed"


def publish(work: Work) -> str:
    conclude(work, "published")
    return work.path.name


STAGES: tuple[Callable[[Work], str], ...] = (ingest, validate, compatibility, weights, match, verify, publish)


def _judge(pool: Tables, work: Work) -> list[dict[str, Any]]:
    policy, previous = work.request.policy, work.draft().previous
    outcomes = frozen_outcomes(work.inputs)
    return judge_pool(pool, policy, previous) + judge_names(pool["rows"], outcomes, policy, previous)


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
