"""Judge the pool as a whole, with Great Expectations."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import pandas as pd
import pyarrow as pa

from kpd.findings import Location, Report
from kpd.ledger.listings import columns
from kpd.ledger.state import Ledger
from kpd.names import center_key
from kpd.people import ROLES, Person
from kpd.policy import Policy
from kpd.pool.codes import PoolCode
from kpd.registry.manifest import Previous
from kpd.schemas.submission import BLOOD_GROUPS

# With fewer values than this, a mix says nothing; nor does the loss of rows at a center smaller than this.
FEWEST_FOR_A_MIX = 30
SMALLEST_TO_SHRINK = 4
MOST_DAYS_AHEAD = 90
MIXES = ("blood_group_mix", "cpra_mix")


def rows_by_center(rows: pa.Table) -> dict[str, int]:
    """Count what each center sent, apart from copies and rows that were since corrected."""
    sent = rows.select(["center", "fate"]).to_pylist()
    return Counter(r["center"] for r in sent if r["center"] and r["fate"] not in ("repeated", "replaced"))


def judge_pool(pool: Mapping[str, pa.Table], policy: Policy, previous: Previous | None) -> Report:
    """Make a finding for each expectation that fails, with the severity that the policy gives it."""
    frames, report = _frames(pool, policy, previous), Report()
    small = len(frames["rows"]) < policy.quality.small_pool
    for code, message, center in _failures(frames, policy):
        excused = (small and code != "empty_pool") or (code in MIXES and previous is None)
        blocks = getattr(policy.quality, code) == "block" and not excused
        report.add("error" if blocks else "warning", Location(center=center), PoolCode[code], message)
    return report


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
    message = (
        "A new center uses the ids of one that has outcomes and sent nothing. If they are the same, give it "
        "its old name, or it escapes its outcomes. If not, set quality.renamed_center to warn."
    )
    for old, new in sorted(renamed):
        report.add(
            "error" if action == "block" else "warning",
            Location(center=new),
            PoolCode.renamed_center,
            message,
            value=old,
        )
    return report


def judge_date(as_of: date, last_official: date | None, today: date) -> Report:
    """A mistyped date changes every age and waiting time, and which pauses are over."""
    report = Report()
    if last_official and as_of < last_official:
        message = (
            f"The run's date, {as_of}, is before that of the last official run, {last_official}. Check "
            "--as-of."
        )
        report.warn(Location(), PoolCode.unusual_date, message, value=str(as_of))
    elif (as_of - today).days > MOST_DAYS_AHEAD:
        message = (
            f"The run's date, {as_of}, is more than {MOST_DAYS_AHEAD} days in the future. Check --as-of."
        )
        report.warn(Location(), PoolCode.unusual_date, message, value=str(as_of))
    return report


def _frames(
    pool: Mapping[str, pa.Table], policy: Policy, previous: Previous | None
) -> dict[str, pd.DataFrame]:
    def known(table: str, column: str) -> list[Any]:
        values = pool[table][column].drop_null().to_pylist()
        return list(values) if len(values) >= FEWEST_FOR_A_MIX else []

    def groups(table: str, column: str) -> pd.DataFrame:
        values = pd.Series(known(table, column), dtype=object)
        return pd.DataFrame({group: (values == group).astype(int) for group in BLOOD_GROUPS})

    fates = [fate for fate in pool["rows"]["fate"].to_pylist() if fate in ("pooled", "quarantined")]
    sensitized = [int(cpra >= policy.definitions.sensitized_cpra) for cpra in known("recipients", "cpra")]
    sent = {center_key(center): rows for center, rows in rows_by_center(pool["rows"]).items()}
    centers = [
        {
            "center": center,
            "rows": rows,
            "fraction": rows / had if rows and had >= SMALLEST_TO_SHRINK else 1.0,
        }
        for center, had in (previous.rows if previous else {}).items()
        for rows in [sent.get(center_key(center), 0)]
    ]
    return {
        "pool": pd.DataFrame({"recipient": range(len(pool["recipients"]))}),
        "rows": pd.DataFrame({"quarantined": [int(fate == "quarantined") for fate in fates]}),
        "recipients": groups("recipients", "recipient_abo"),
        "donors": groups("donors", "donor_abo"),
        "cpra": pd.DataFrame({"sensitized": sensitized}),
        "centers": pd.DataFrame(centers),
    }


def _failures(frames: Mapping[str, pd.DataFrame], policy: Policy) -> Iterator[tuple[str, str, str | None]]:
    """Yield the code, the complaint, and the center that it is about."""
    import great_expectations as gx
    from great_expectations.data_context.types.base import (
        DataContextConfig,
        InMemoryStoreBackendDefaults,
        ProgressBarsConfig,
    )

    from kpd.schemas.quality import suite

    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=ProgressBarsConfig(globally=False),
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    asset = context.data_sources.add_pandas("pool").add_dataframe_asset("frame")
    whole = asset.add_batch_definition_whole_dataframe("whole")
    quality = policy.quality
    for rule in suite(quality.max_quarantined_fraction, quality.min_center_fraction):
        frame = frames[rule.frame]
        if getattr(quality, rule.code) == "ignore" or (frame.empty and rule.frame != "pool"):
            continue
        outcome = whole.get_batch({"dataframe": frame}).validate(rule.expectation, result_format="COMPLETE")
        if outcome.success:
            continue
        # An expectation that crashed has no result, and ends the run here as it should.
        if rule.frame == "centers":
            for index in outcome.result["unexpected_index_list"]:
                yield rule.code, rule.complaint, frame["center"][index]
        else:
            yield rule.code, rule.complaint.format(observed=outcome.result["observed_value"]), None
