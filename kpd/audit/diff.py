"""What differs between two runs: policy, cells, arcs and matches."""

from collections.abc import Iterator, Mapping
from typing import Any, cast

from kpd.audit.awards import rule_totals
from kpd.audit.json_types import (
    ArcChange,
    ArcChanges,
    CellChange,
    Change,
    DonorName,
    KeyChange,
    MatchChange,
    MatchKind,
    OutcomeChange,
    PoolChange,
    RowName,
    RuleChange,
    RunDiff,
)
from kpd.audit.ledger import arc_names
from kpd.core.database import fetch_rows, query_text, scratch, set_variable
from kpd.core.text import in_points
from kpd.ledger.kinds import OUTCOMES
from kpd.ledger.state import frozen_ledger
from kpd.registry.runs import INPUTS, StoredRun
from kpd.registry.tables import read_rows, view_tables

Values = dict[str, object]
MOST_ARCS_LISTED = 1000
ID_COLUMNS = {"recipients": "recipient_id", "donors": "donor_id", "centers": "center"}
# Where a row stands and what kpd derives from it are not cells that anybody changed.
NOT_CELLS = (
    "file",
    "sheet",
    "row",
    "crossmatch_antigens",
    "mismatch_antigens",
    "ruled_out_share",
    "match_probability",
    "runs_entered",
    "negative_crossmatches",
    "extra",
)


def diff(before: StoredRun, after: StoredRun, compare_arcs: bool = True) -> RunDiff:
    """Compare two runs. `arcs` and `matches` are None unless both have an allocation."""
    both = before.manifest.status == after.manifest.status == "published"
    for run in (before, after) if both else ():
        run.require_allocation()
    pool, cells = _people_changes(before, after)
    return {
        "before": before.manifest.run_id,
        "after": after.manifest.run_id,
        "same_allocation": both and before.manifest.digest == after.manifest.digest,
        "counts": _key_changes(_counts(before), _counts(after)),
        "points": _rule_changes(before, after) if both else None,
        "policy": _key_changes(_settings(before), _settings(after)),
        "outcomes": _outcome_changes(before, after),
        "pool": pool,
        "cells": cells,
        "arcs": _arc_changes(before, after) if both and compare_arcs else None,
        "matches": _match_changes(before, after) if both else None,
    }


def _settings(run: StoredRun) -> Values:
    rules = {rule.name: rule.model_dump(exclude_defaults=True, exclude={"name"}) for rule in run.policy.rules}
    named = {"rules": rules, "decisions": {str(each): each.reason for each in run.policy.decisions}}
    return {"as_of": str(run.manifest.as_of), **_flat(run.policy.model_dump(mode="json") | named)}


def _counts(run: StoredRun) -> Values:
    counts = run.manifest.counts
    if "points" in counts and not run.settings.from_instance:
        return {**counts, "points": in_points(counts["points"], run.manifest.points_scale)}
    return {**counts}


def _rule_changes(before: StoredRun, after: StoredRun) -> list[RuleChange]:
    old, new = ({total.rule: total.points for total in rule_totals(run)} for run in (before, after))
    return [{"rule": rule, **change} for rule, change in _changes(old, new)]


def _flat(table: Mapping[str, Any], prefix: str = "") -> Values:
    flat: Values = {}
    for key, value in table.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _changes(before: Mapping[str, object], after: Mapping[str, object]) -> Iterator[tuple[str, Change]]:
    for key in {**before, **after}:
        if before.get(key) != after.get(key):
            yield key, {"before": before.get(key), "after": after.get(key)}


def _key_changes(before: Values, after: Values) -> list[KeyChange]:
    return [{"key": key, **change} for key, change in _changes(before, after)]


def _people_changes(before: StoredRun, after: StoredRun) -> tuple[list[PoolChange], list[CellChange]]:
    pool: list[PoolChange] = []
    cells: list[CellChange] = []
    for table, column in ID_COLUMNS.items():
        old, new = (
            {(row["center"], row[column]): row for row in read_rows(run.folder, table)}
            for run in (before, after)
        )
        left_out = [_left_out(run, column) if old.keys() != new.keys() else {} for run in (before, after)]
        for key in sorted({*old, *new}):
            who = RowName(table=table, center=key[0], id=key[1])
            if key in old and key in new:
                changes = _changes(_cells(old[key]), _cells(new[key]))
            else:
                # A row outside the pool has no cells but the faulty ones that its findings quote.
                fate, faulty = left_out[key in old].get(key, ("absent", {}))
                pool.append({**who, "change": "left" if key in old else "entered", "otherwise": fate})
                pooled = old[key] if key in old else new[key]
                faulty = {name: value for name, value in faulty.items() if name in pooled}
                valid = {name: pooled[name] for name in faulty}
                changes = _changes(valid, faulty) if key in old else _changes(faulty, valid)
            cells.extend({**who, "column": name, **change} for name, change in changes)
    return pool, cells


def _cells(row: Mapping[str, Any]) -> Values:
    extra = {cell["name"]: cell["value"] for cell in row.get("extra", ())}
    return {column: value for column, value in row.items() if column not in NOT_CELLS} | extra


def _left_out(run: StoredRun, column: str) -> dict[tuple[str, str], tuple[str, Values]]:
    """Return each person's fate, and the cells that were at fault."""
    faults: dict[object, Values] = {}
    for finding in read_rows(run.folder, "findings"):
        if finding["severity"] == "error" and finding["column"]:
            place = finding["file"], finding["sheet"], finding["row"]
            faults.setdefault(place, {})[finding["column"]] = finding["value"]
    return {
        (row["center"], row[column]): (row["fate"], faults.get((row["file"], row["sheet"], row["row"]), {}))
        for row in read_rows(run.folder, "rows")
        if row["fate"] not in ("pooled", "replaced", "repeated")
    }


def _outcome_changes(before: StoredRun, after: StoredRun) -> list[OutcomeChange]:
    """List each outcome that only one of the two runs knew. A new answer stands beside the one before it."""
    old, new = (frozen_ledger(run.folder / INPUTS).outcomes for run in (before, after))
    answers = {each.arc: each.outcome for each in old if OUTCOMES[each.outcome].is_answer}
    known, kept, changes = set(old), set(new), []
    for each in (each for each in new if each not in known):
        is_answer = OUTCOMES[each.outcome].is_answer
        changes.append((each.arc, answers.get(each.arc) if is_answer else None, each.outcome))
        answers |= {each.arc: each.outcome} if is_answer else {}
    shown = {change[:2] for change in changes}
    gone = [
        (each.arc, each.outcome, None)
        for each in old
        if each not in kept and (each.arc, each.outcome) not in shown
    ]
    return [{**arc_names(arc), "before": was, "after": now} for arc, was, now in (*changes, *gone)]


def _arc_changes(before: StoredRun, after: StoredRun) -> ArcChanges:
    with scratch() as db:
        view_tables(db, before.folder, ["arcs"], prefix="before_")
        view_tables(db, after.folder, ["arcs"], prefix="after_")
        set_variable(
            db, "scales", {"before": before.manifest.points_scale, "after": after.manifest.points_scale}
        )
        db.execute(f"create table changes as {query_text('summary/arc_changes')}")
        totals = dict(db.sql("select change, count(*) from changes group by change").fetchall())
        listed = fetch_rows(
            db, f"from changes where change <> 'repriced' order by all limit {MOST_ARCS_LISTED}"
        )
    return {
        "gained": totals.get("gained", 0),
        "lost": totals.get("lost", 0),
        "repriced": totals.get("repriced", 0),
        "listed": cast(list[ArcChange], listed),
    }


def _match_changes(before: StoredRun, after: StoredRun) -> dict[MatchKind, list[MatchChange]]:
    old, new = _donors(before), _donors(after)
    matches: dict[MatchKind, list[MatchChange]] = {"gained": [], "lost": [], "changed": []}
    for center, name in sorted({*old, *new}):
        was, now = old.get((center, name)), new.get((center, name))
        if was != now:
            kind: MatchKind = "gained" if was is None else "lost" if now is None else "changed"
            matches[kind].append({"center": center, "recipient_id": name, "before": was, "after": now})
    return matches


def _donors(run: StoredRun) -> dict[tuple[str, str], DonorName]:
    """Return each matched recipient's donor."""
    return {
        (row["recipient_center"], row["recipient_id"]): {
            "donor_center": row["donor_center"],
            "donor_id": row["donor_id"],
        }
        for row in read_rows(run.folder, "allocation")
    }
