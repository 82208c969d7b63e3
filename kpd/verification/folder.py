"""Every check of a stored run, in the order in which one relies on another."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import duckdb

from kpd.core import formats
from kpd.core.database import scratch
from kpd.errors import KpdError
from kpd.registry import tables
from kpd.registry.provenance import current_code
from kpd.registry.runs import StoredRun, open_run
from kpd.registry.signing import read_public_key
from kpd.results import Check, Verification
from kpd.schemas.tables import TableError
from kpd.verification.derivation import graph_differences, pool_differences
from kpd.verification.integrity import check_log, check_signature, file_faults
from kpd.verification.sql_checks import check_allocation
from kpd.verification.summary import summarize

MOST_SHOWN = 5
# What a folder that was tampered with can make a check raise.
UNREADABLE = (duckdb.ProgrammingError, duckdb.DataError, duckdb.IOException, KpdError, ValueError, TypeError)


def verify_folder(
    folder: Path,
    registry: Path | None,
    public_key: Path | None = None,
    full: bool = False,
    further: Callable[[StoredRun], list[Check]] | None = None,
) -> Verification:
    """Check one run. `further` adds checks to an allocation that has passed all the others."""
    trusted_key = read_public_key(public_key) if public_key else None
    run = open_run(folder)
    manifest, checks = run.manifest, list(_check_run(run, registry, trusted_key, full))
    if further and manifest.status == "published" and all(check.verdict != "failed" for check in checks):
        checks += further(run)
    verified = all(check.verdict != "failed" for check in checks)
    # Which of several best allocations keeps the most exchanges is a tie-break, like the lottery.
    levels = [
        claim
        for claim in manifest.claims
        if claim.level and (claim.objective != "kept_exchanges" or claim.level == 1)
    ]
    proven = (
        verified
        and manifest.status == "published"
        and all(claim.proof in ("edmonds", "prices", "tree") for claim in levels)
        and all(check.verdict != "other_version" for check in checks)
    )
    return Verification(manifest.run_id, manifest.status, verified, proven, tuple(checks))


def _check_run(run: StoredRun, registry: Path | None, trusted_key: str | None, full: bool) -> Iterator[Check]:
    manifest = run.manifest
    yield _check("files", "Every file has its hash, and none is missing or extra", file_faults, run)
    yield check_signature(run, trusted_key)
    yield check_log(run, registry)
    readable = _check("tables", "The run has the tables of its status, in their schemas", _table_faults, run)
    yield readable
    if readable.verdict == "failed":
        return
    yield _check("counts", "The manifest's counts, claims and digest are the tables'", _summary_faults, run)
    code = current_code()
    other_sql = manifest.code.sql_sha256 != code.sql_sha256
    other_code = other_sql or manifest.code.readers_sha256 != code.readers_sha256
    if "rows" in tables.tables_in(run.folder):
        pool = _check(
            "pool",
            "The stored inputs give this pool again",
            partial(pool_differences, same_code=not other_code),
            run,
        )
        yield _excused(pool, run, "readers", other_code)
    if manifest.status == "published":
        arcs = _check("arcs", "The pool gives these arcs and this lottery again", graph_differences, run)
        yield _excused(arcs, run, "SQL", other_sql)
        try:
            for check in check_allocation(run, full):
                yield _excused(check, run, "SQL", other_sql and check.name == "arcs_complete")
        except UNREADABLE as error:
            yield Check(
                name="allocation",
                verdict="failed",
                statement="The allocation can be checked",
                detail=_cause(error),
            )


def _check(name: str, statement: str, find_faults: Callable[[StoredRun], list[str]], run: StoredRun) -> Check:
    try:
        faults = find_faults(run)
    except UNREADABLE as error:
        faults = [_cause(error)]
    more = [f"and {len(faults) - MOST_SHOWN:,} more"] if len(faults) > MOST_SHOWN else []
    detail = "; ".join(faults[:MOST_SHOWN] + more)
    return Check(name=name, verdict="failed" if faults else "passed", statement=statement, detail=detail)


def _excused(check: Check, run: StoredRun, code: str, other_version: bool) -> Check:
    if check.verdict != "failed" or not other_version:
        return check
    made_with = run.manifest.code.versions.get("kpd")
    detail = (
        f"{check.detail}. The run was made with other {code} (kpd {made_with}), which may account for that"
    )
    return replace(check, verdict="other_version", detail=detail)


def _cause(error: Exception) -> str:
    return (
        str(error) if isinstance(error, KpdError) else f"the tables cannot be read ({type(error).__name__})"
    )


def _table_faults(run: StoredRun) -> list[str]:
    present = tables.tables_in(run.folder)
    listed = "listed_arcs" in present
    results = {*tables.GRAPH, *tables.DECISIONS, *tables.CERTIFICATE}
    if run.manifest.status == "published":
        excused = formats.later_tables(run.manifest.format)
        faults = [f"{name} is missing" for name in sorted({*tables.POOL, *results} - {*present, *excused})]
    else:
        faults = [f"a {run.manifest.status} run has {name}" for name in present if name in results]
    with scratch() as db:
        for name in present:
            try:
                tables.check_table(db, run.folder, name, listed)
            except TableError as error:
                faults.append(str(error))
            except (duckdb.Error, OSError, KpdError):
                faults.append(f"{tables.table_file(name)} is not readable Parquet")
    return faults


def _summary_faults(run: StoredRun) -> list[str]:
    manifest, actual = run.manifest, summarize(run.folder)
    # A later release may count more things than the run did.
    counts = [name for name, stated in manifest.counts.items() if actual["counts"].get(name) != stated]
    return [
        *(f"the manifest misstates {name}" for name in counts),
        *(
            f"the manifest misstates the {key}"
            for key in ("claims", "digest")
            if actual[key] != getattr(manifest, key)
        ),
        *(["the manifest misstates the scheme"] if manifest.scheme != run.policy.scheme else []),
        *(["the manifest has no counts"] if actual["counts"] and not manifest.counts else []),
    ]
