"""Where a run came from: its files, stages, rows, policy, code and ancestors."""

from pathlib import Path
from typing import Any

from kpd.database import connect, fetch_rows, query_text
from kpd.registry.log import read_log
from kpd.registry.runs import INPUTS, StoredRun
from kpd.registry.tables import tables_in, view_tables
from kpd.schemas.findings import FATES

FROM_MANIFEST = {
    "run_id",
    "status",
    "role",
    "problem",
    "who",
    "why",
    "started",
    "finished",
    "as_of",
    "scheme",
    "engine",
}
FROM_MANIFEST |= {"prefect_flow_run_id", "code", "policy_sha256", "stages", "counts", "digest"}


def lineage(run: StoredRun, registry: Path | None) -> dict[str, Any]:
    """Describe where a run came from: its request, code, inputs, centers and parents."""
    centers, rows = _row_counts(run)
    files = [
        {"file": name, "sha256": digest, "rows": rows.get(name, 0)}
        for path, digest in run.manifest.files.items()
        if (name := path.removeprefix(f"{INPUTS}/")) != path
    ]
    return run.manifest.model_dump(mode="json", include=FROM_MANIFEST) | {
        "policy": run.policy.model_dump(mode="json"),
        "files": files,
        "centers": centers,
        "parents": _ancestors(run.manifest.parent, registry),
    }


def _row_counts(run: StoredRun) -> tuple[list[dict[str, Any]], dict[str, int]]:
    """Count the rows by center, and by file."""
    present = tables_in(run.folder)
    if "rows" not in present:
        return [], {}
    with connect() as db:
        view_tables(db, run.folder, ("rows", "recipients", "donors", "allocation", "unmatched"))
        centers = fetch_rows(db, query_text("summary/center_rows"))
        by_file = dict(db.sql("select file, count(*) from rows group by file").fetchall())
        matched = unmatched = None
        if "allocation" in present:
            matched = dict(
                db.sql("select recipient_center, count(*) from allocation group by all").fetchall()
            )
            unmatched = dict(
                db.sql("select center, count(compatible_donors) from unmatched group by all").fetchall()
            )
    for center in centers:
        adds_up = center["rows"] == sum(center[fate] for fate in FATES) and center["pooled"] == center[
            "donors"
        ] + center.pop("without_donor")
        center["matched"] = None if matched is None else matched.get(center["center"], 0)
        center["unmatched"] = None if unmatched is None else unmatched.get(center["center"], 0)
        decided = matched is None or center["recipients"] == center["matched"] + center["unmatched"]
        center["reconciles"] = adds_up and decided
    return centers, by_file


def _ancestors(parent: str | None, registry: Path | None) -> list[dict[str, Any]]:
    """List the parents, nearest first, as far as the log knows them."""
    entries = (
        {entry.get("run_id"): entry for entry in read_log(registry).of("run", "rerun")} if registry else {}
    )
    found = []
    while parent:
        entry = entries.pop(parent, {})
        found.append({"run_id": parent} | {key: entry.get(key) for key in ("status", "who", "time", "why")})
        parent = entry.get("parent")
    return found
