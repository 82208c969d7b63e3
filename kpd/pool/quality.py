"""Judge the pool as a whole, with Great Expectations."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from kpd.core.expectations import Result, evaluate
from kpd.core.findings import Location, Report, Severity, place_of
from kpd.core.ids import center_key
from kpd.core.messages import Message, Plain, Prose, compose
from kpd.core.people import ROLES, Person
from kpd.ledger.listings import columns
from kpd.ledger.state import Ledger
from kpd.policy import Policy
from kpd.pool.suite import read_suite
from kpd.pool.tallies import tally_centers
from kpd.registry.manifest import ColumnProfile, Previous
from kpd.schemas.quality import (
    CENTER_TABLES,
    COUNTED_FATES,
    WATCHED,
    Outcome,
    Rule,
    blank_rule,
    center_rules,
    drift_rule,
    laboratory_rules,
    mix_rules,
    size_rules,
)

MOST_PLACES = 20
JUDGED_TABLES = ("recipients", "donors", "centers", "rows")
# With fewer values than this, a mix says nothing; nor does the loss of rows at a center smaller than this.
FEWEST_FOR_A_MIX = 30
SMALLEST_TO_SHRINK = 4
MOST_DAYS_AHEAD = 90
MIXES = ("blood_group_mix", "cpra_mix")
_FROM_TEXT: dict[str, Callable[[str], Any]] = {
    "yes_no": "true".__eq__,
    "number": float,
    "date": date.fromisoformat,
    "text": str,
}


def rows_by_center(rows: pa.Table) -> dict[str, int]:
    """Count what each center sent, apart from copies and rows that were since corrected."""
    sent = rows.select(["center", "fate"]).to_pylist()
    return Counter(r["center"] for r in sent if r["center"] and r["fate"] not in ("repeated", "replaced"))


def baseline(run_id: str, pool: Mapping[str, pa.Table]) -> Previous:
    """Keep what later pools are compared with, so that a rerun needs no other run's folder."""
    return Previous(run_id=run_id, rows=rows_by_center(pool["rows"]), columns=_profile(_frames(pool, None)))


def judge_pool(
    pool: Mapping[str, pa.Table], policy: Policy, previous: Previous | None, suite: Path | None = None
) -> tuple[Report, list[Outcome]]:
    """Evaluate kpd's expectations and the registry's `suite`, and make a finding of each that fails."""
    frames = _frames(pool, previous) | tally_centers(pool)
    for name, column in policy.columns.items():
        table = f"{column.of}s"
        cells = ({each["name"]: each["value"] for each in row} for row in pool[table]["extra"].to_pylist())
        frames[table][name] = [_FROM_TEXT[column.type](row[name]) if name in row else None for row in cells]
    rules = list(_built_in(frames, policy, previous))
    if suite and suite.exists():
        rules += read_suite(suite, {name: list(frame.columns) for name, frame in frames.items()})
    results = evaluate([(rule.table, rule.type, rule.kwargs) for rule in rules], frames)
    outcomes = [
        _outcome(rule, result, frames[rule.table]) for rule, result in zip(rules, results, strict=True)
    ]
    return _findings(outcomes, frames), outcomes


def judge_names(rows: pa.Table, ledger: Ledger, policy: Policy, previous: Previous | None) -> Report:
    """Find each center that has just gone, where a new one uses an id that has a history there."""
    report, action = Report(), policy.quality.renamed_center
    if previous is None or action == "ignore":
        return report
    sent = [
        row
        for row in columns(rows, "center", "recipient_id", "donor_id", "fate")
        if row[0] and row[3] != "replaced"
    ]
    earlier = set(map(center_key, previous.rows))
    gone = [
        center for center in previous.rows if center_key(center) not in {center_key(row[0]) for row in sent}
    ]
    renamed = {
        (old, center)
        for center, *names, _ in sent
        if center_key(center) not in earlier
        for role, name in zip(ROLES, names, strict=True)
        if name and not ledger.find(Person(role, center, name))
        for old in gone
        if (known := ledger.people.get(Person(role, old, name).key)) and known.has_history
    }
    for old, new in sorted(renamed):
        report.add(
            "error" if action == "block" else "warning",
            Location(center=new),
            compose("renamed_center"),
            value=old,
        )
    return report


def judge_date(as_of: date, last_official: date | None, today: date) -> Report:
    """A mistyped date changes every age and waiting time, and which pauses are over."""
    report = Report()
    if last_official and as_of < last_official:
        message = compose("unusual_date.before_last", day=Plain(str(as_of)), last=Plain(str(last_official)))
        report.warn(Location(), message, value=str(as_of))
    elif (as_of - today).days > MOST_DAYS_AHEAD:
        message = compose("unusual_date.ahead", day=Plain(str(as_of)), days=MOST_DAYS_AHEAD)
        report.warn(Location(), message, value=str(as_of))
    return report


def _frames(pool: Mapping[str, pa.Table], previous: Previous | None) -> dict[str, pd.DataFrame]:
    now, before = rows_by_center(pool["rows"]), previous.rows if previous else {}
    sent, had = (Counter({center_key(name): n for name, n in each.items()}) for each in (now, before))
    submissions = [
        (
            center,
            sent[key],
            had[key],
            sent[key] / had[key] if sent[key] and had[key] >= SMALLEST_TO_SHRINK else None,
        )
        for key, center in {center_key(name): name for name in (*now, *before)}.items()
    ]
    frame = pd.DataFrame(submissions, columns=["center", "rows", "previous_rows", "fraction"])
    tables = {name: _frame(pool[name]) for name in JUDGED_TABLES if name in pool}
    return tables | {"submissions": frame.astype({"fraction": float})}


def _frame(table: pa.Table) -> pd.DataFrame:
    """Convert a table. A list becomes its words, and an empty one a blank, as in a submission."""
    cells = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if not pa.types.is_nested(column.type):
            cells[name] = column
        elif pa.types.is_list(column.type) and pa.types.is_string(column.type.value_type):
            cells[name] = pc.if_else(
                pc.equal(pc.list_value_length(column), 0), None, pc.binary_join(column, " ")
            )
    frame: pd.DataFrame = pa.table(cells).to_pandas()
    return frame


def _profile(frames: Mapping[str, pd.DataFrame]) -> dict[str, ColumnProfile]:
    profile = {}
    for table, column, classes in WATCHED:
        if column in frames[table]:
            values = frames[table][column].dropna()
            if "bins" in classes:
                counts = np.histogram(values.astype(float), classes["bins"])[0].tolist()
            else:
                counts = [int((values == value).sum()) for value in classes.get("values", ())]
            profile[f"{table}.{column}"] = ColumnProfile(
                rows=len(frames[table]), filled=len(values), counts=tuple(counts)
            )
    return profile


def _built_in(
    frames: Mapping[str, pd.DataFrame], policy: Policy, previous: Previous | None
) -> Iterator[Rule]:
    """Yield kpd's own rules that the pool is large enough for, with the severity that the policy gives."""
    quality, now = policy.quality, _profile(frames)
    enough = {name for name, column in now.items() if column.filled >= FEWEST_FOR_A_MIX}
    rules = [*size_rules(quality.max_quarantined_fraction)]
    rules += (
        rule
        for rule in mix_rules(policy.definitions.sensitized_cpra)
        if f"{rule.table}.{rule.kwargs['column']}" in enough
    )
    rules += (rule for rule in laboratory_rules() if len(frames[rule.table]))
    if previous:
        rules += center_rules(quality.min_center_fraction)
        for table, column, classes in WATCHED:
            name = f"{table}.{column}"
            if name not in now or not (was := previous.columns.get(name)) or was.filled < FEWEST_FOR_A_MIX:
                continue
            least = was.filled / was.rows - quality.max_newly_blank_fraction
            if now[name].rows >= FEWEST_FOR_A_MIX and least > 0:
                rules.append(blank_rule(table, column, least))
            if name in enough and was.counts and len(was.counts) == len(now[name].counts):
                rules.append(
                    drift_rule(table, column, classes, was.counts, now[name].filled, quality.max_divergence)
                )
    small = frames["rows"]["fate"].isin(COUNTED_FATES).sum() < quality.small_pool
    for rule in rules:
        if (action := getattr(quality, rule.code)) != "ignore":
            excused = (small and rule.code != "empty_pool") or (rule.code in MIXES and previous is None)
            yield replace(rule, severity="critical" if action == "block" and not excused else "warning")


def _outcome(rule: Rule, result: Result, frame: pd.DataFrame) -> Outcome:
    if rule.table in CENTER_TABLES:
        places = frame.loc[result["unexpected"], "center"].tolist()
    else:
        # When one of kpd's own shares is off, no row in particular is at fault.
        shown = result["unexpected"][:MOST_PLACES] if rule.is_own else []
        sources = frame.reindex(index=shown, columns=list(Location._fields)).astype(object)
        places = [place_of(Location(*row)) for row in sources.where(sources.notna(), None).to_numpy()]
    return Outcome(rule, result["success"], result["figures"], places, result["error"])


def _complaint(rule: Rule, text: str) -> Message:
    """A rule has its own words, since they depend on the policy's thresholds."""
    return compose(rule.code, complaint=Prose(text))


def _findings(outcomes: Iterable[Outcome], frames: Mapping[str, pd.DataFrame]) -> Report:
    report = Report()
    for outcome in outcomes:
        rule = outcome.rule
        if outcome.success or rule.severity == "info":
            continue
        severity: Severity = "error" if rule.severity == "critical" else "warning"
        if rule.is_own:
            report.add(severity, Location(), _complaint(rule, rule.complaint))
        elif outcome.error:
            raise RuntimeError(f"{rule.type} could not be evaluated: {outcome.error}")
        elif rule.table in CENTER_TABLES:
            rows = {row["center"]: row for row in frames[rule.table].to_dict("records")}
            for center in outcome.places:
                text = rule.complaint.format_map(rows[center])
                report.add(severity, Location(center=center), _complaint(rule, text))
        else:
            text = rule.complaint.format(observed=outcome.observed)
            report.add(severity, Location(), _complaint(rule, text))
    return report
