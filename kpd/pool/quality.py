"""Judge the pool as a whole, with Great Expectations."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
import pyarrow as pa

from kpd.intake.settings import center_key
from kpd.policy import Policy
from kpd.pool.history import renamed_centers
from kpd.registry.manifest import Previous
from kpd.rounds.outcomes import Outcome
from kpd.schemas.submission import BLOOD_GROUPS

# With fewer values than this, a mix says nothing; nor does the loss of rows at a center smaller than this.
FEWEST_FOR_A_MIX = 30
SMALLEST_TO_SHRINK = 4
MIXES = ("blood_group_mix", "cpra_mix")


def rows_by_center(rows: pa.Table) -> dict[str, int]:
    """What each center sent, apart from copies and rows that were since corrected."""
    sent = rows.select(["center", "fate"]).to_pylist()
    return Counter(r["center"] for r in sent if r["center"] and r["fate"] not in ("repeated", "replaced"))


def judge_pool(
    pool: Mapping[str, pa.Table], policy: Policy, previous: Previous | None
) -> list[dict[str, Any]]:
    """A finding for each expectation that fails, with the severity that the policy gives it."""
    frames = _frames(pool, policy, previous)
    small = len(frames["rows"]) < policy.quality.small_pool
    findings = []
    for code, message, center in _failures(frames, policy):
        excused = (small and code != "empty_pool") or (code in MIXES and previous is None)
        blocks = getattr(policy.quality, code) == "block" and not excused
        findings.append(
            {"severity": "error" if blocks else "warning", "code": code, "message": message, "center": center}
        )
    return findings


def judge_names(
    rows: pa.Table, outcomes: list[Outcome], policy: Policy, previous: Previous | None
) -> list[dict[str, Any]]:
    action = policy.quality.renamed_center
    if previous is None or not outcomes or action == "ignore":
        return []
    message = (
        "A new center uses the ids of one that has outcomes and sent nothing. If they are the same, give it "
        "its old name, or it escapes its outcomes. If not, set quality.renamed_center to warn."
    )
    severity = "error" if action == "block" else "warning"
    return [
        {"severity": severity, "code": "renamed_center", "message": message, "center": new, "value": old}
        for old, new in renamed_centers(rows, outcomes, previous.rows)
    ]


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
    """The code, the complaint, and the center that it is about."""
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
