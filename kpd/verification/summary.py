"""What a manifest says about a run's tables, worked out from those tables."""

import hashlib
import json
from decimal import Decimal
from pathlib import Path
from typing import Any

from kpd.core.database import fetch_rows, query_text, scratch
from kpd.core.formats import ADDED_IN
from kpd.registry.manifest import ClaimRecord
from kpd.registry.tables import POOL, tables_in, view_tables
from kpd.schemas.allocation import TransplantKey
from kpd.schemas.tables import arrow_schema

_COUNTED = (
    "rows",
    "recipients",
    "donors",
    "findings",
    "vertices",
    "arcs",
    "edges",
    "allocation",
    "waiting_list",
    "claims",
)


def summarize(folder: Path) -> dict[str, Any]:
    """Work out the manifest's `counts`, `claims` and `digest`."""
    present = set(tables_in(folder))
    summary: dict[str, Any] = {"counts": {}, "claims": (), "digest": None}
    with scratch() as db:
        view_tables(db, folder, _COUNTED)
        if present >= set(POOL) - set(ADDED_IN):
            summary["counts"] |= fetch_rows(db, query_text("summary/pool_counts"))[0]
        if "allocation" in present:
            summary["counts"] |= fetch_rows(db, query_text("summary/allocation_counts"))[0]
            claims = fetch_rows(db, "from claims order by level, claim desc")
            summary["claims"] = tuple(
                ClaimRecord.model_validate(claim | {key: _plain(claim[key]) for key in ("value", "bound")})
                for claim in claims
            )
            columns = ", ".join(arrow_schema(TransplantKey).names)
            summary["digest"] = digest(db.sql(f"select {columns} from allocation order by all").fetchall())
    return summary


def digest(transplants: list[tuple[Any, ...]]) -> str:
    """Hash one compact JSON array a line. This form is fixed: stored digests depend on it."""
    lines = (json.dumps(row, ensure_ascii=False, separators=(",", ":")) + "\n" for row in transplants)
    return hashlib.sha256("".join(lines).encode()).hexdigest()


def _plain(number: Decimal) -> int | float:
    return int(number) if number == int(number) else float(number)
