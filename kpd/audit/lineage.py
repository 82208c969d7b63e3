"""Where a run came from: its files, stages, rows, policy, code and ancestors."""

from pathlib import Path
from typing import cast

from kpd.audit.json_types import Ancestor, CenterRows, InputSummary, Lineage, ManifestSummary
from kpd.core.database import fetch_rows, query_text, scratch
from kpd.registry.log import read_log
from kpd.registry.runs import INPUTS, StoredRun
from kpd.registry.tables import tables_in, view_tables
from kpd.schemas.findings import FATES


def lineage(run: StoredRun, registry: Path | None) -> Lineage:
    """Describe where a run came from: its request, code, inputs, centers and parents."""
    centers, rows = _row_counts(run)
    files: list[InputSummary] = [
        {"file": name, "sha256": digest, "rows": rows.get(name, 0)}
        for path, digest in run.manifest.files.items()
        if (name := path.removeprefix(f"{INPUTS}/")) != path
    ]
    summary = run.manifest.model_dump(mode="json", include=set(ManifestSummary.__annotations__))
    return {
        **cast(ManifestSummary, summary),
        "policy": run.policy.model_dump(mode="json"),
        "files": files,
        "centers": centers,
        "parents": _ancestors(run.manifest.parent, registry),
    }


def _row_counts(run: StoredRun) -> tuple[list[CenterRows], dict[str, int]]:
    """Count the rows by center, and by file."""
    present = tables_in(run.folder)
    if "rows" not in present:
        return [], {}
    with scratch() as db:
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
        people = center["donors"] + center.pop("without_donor")
        adds_up = center["rows"] == sum(center[fate] for fate in FATES) and center["pooled"] == people
        center["matched"] = None if matched is None else matched.get(center["center"], 0)
        center["unmatched"] = None if unmatched is None else unmatched.get(center["center"], 0)
        decided = matched is None or center["recipients"] == center["matched"] + center["unmatched"]
        center["reconciles"] = adds_up and decided
    return cast(list[CenterRows], centers), by_file


def _ancestors(parent: str | None, registry: Path | None) -> list[Ancestor]:
    """List the parents, nearest first, as far as the log knows them."""
    entries = (
        {entry.get("run_id"): entry for entry in read_log(registry).of("run", "rerun")} if registry else {}
    )
    found: list[Ancestor] = []
    while parent:
        entry = entries.pop(parent, {})
        status, who, time, why = map(entry.get, ("status", "who", "time", "why"))
        found.append({"run_id": parent, "status": status, "who": who, "time": time, "why": why})
        parent = entry.get("parent")
    return found
