"""report.html: the whole run, for the registry."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from kpd.audit.attention import alerts, needing_attention, role_notice
from kpd.audit.comparisons import cost_sentence
from kpd.audit.json_types import CenterRows, Lineage
from kpd.audit.lineage import lineage
from kpd.audit.sentences import REASONS, verdict_sentences
from kpd.core.text import yes_or_no
from kpd.policy import POLICY_FILE
from kpd.registry.quality_results import describe_observed, read_outcomes
from kpd.registry.runs import ERROR_FILE, INPUTS, StoredRun, open_run, registry_around
from kpd.registry.storage import hash_files
from kpd.report.comparison_tables import describe_changes, describe_planning
from kpd.report.contents import Contents, Row
from kpd.report.method import aims, claims_table, exceptional_groups
from kpd.report.packet import PACKET_PAGE
from kpd.report.pages import write_page
from kpd.report.point_tables import points_table, rules_table
from kpd.report.privacy import CenterView
from kpd.report.rates import center_rates, group_rates
from kpd.report.tabulation import (
    Link,
    Rate,
    Style,
    Table,
    earlier_offers_table,
    findings_table,
    kept_out_table,
    tabulate,
    unmatched_table,
    without,
)
from kpd.schemas.findings import FATES


def write_overview(
    path: Path,
    contents: Contents,
    parent: Path | None,
    views: Mapping[str, CenterView],
    folders: Mapping[str, str],
) -> None:
    """Write the report. `folders` has the folder of each center's packet."""
    run = contents.run
    origin = _lineage(run, parent)
    error = run.folder / ERROR_FILE
    write_page(
        path,
        "report.html",
        manifest=run.manifest,
        error=error.read_text(errors="replace") if error.exists() else None,
        notice=role_notice(run.manifest),
        alerts=alerts(run.folder),
        attention=without(
            findings_table(needing_attention(contents.findings)), ("File", "Sheet", "Row", "Column", "Typed")
        ),
        earlier_offers=earlier_offers_table(_earlier_offers(contents)),
        findings=findings_table(contents.findings),
        quality=_quality(origin["centers"], views, folders),
        expectations=_expectations(run.folder),
        changes=describe_changes(open_run(parent), run) if parent else None,
        lineage=_lineage_tables(origin),
        policy_text=(run.folder / POLICY_FILE).read_text(encoding="utf-8"),
        result=_result(contents) if run.manifest.status == "published" else None,
    )


def _earlier_offers(contents: Contents) -> list[Row]:
    """Return the earlier offers as the run leaves them. One that is blocked supersedes none."""
    manifest = contents.run.manifest
    if manifest.status == "published":
        return contents.earlier_offers
    return [
        row | {"status": "open"} if row["status"] == "superseded" else row for row in contents.earlier_offers
    ]


def _result(contents: Contents) -> dict[str, Any]:
    run = contents.run
    reasons = Counter(each.reason for each in contents.unmatched if not each.status)
    return {
        "verdict": [*verdict_sentences(run.manifest, run.policy), *filter(None, [cost_sentence(run)])],
        **describe_planning(run, contents.findings),
        "exchanges": contents.exchanges,
        "fallbacks": contents.fallbacks,
        "groups": group_rates(contents),
        "centers": center_rates(contents),
        "reasons": [(REASONS[name], Rate(n, reasons.total())) for name, n in reasons.most_common()],
        "unmatched": unmatched_table(contents.unmatched),
        "kept_out": kept_out_table(contents.unmatched),
        "aims": aims(run.policy),
        "exceptional": exceptional_groups(run.policy),
        "claims": claims_table(run.manifest, run.policy),
        "policy_title": run.policy.title,
        "rules": rules_table(run),
        "points": points_table((each for exchange in contents.exchanges for each in exchange.donations), run),
    }


def _lineage(run: StoredRun, parent: Path | None) -> Lineage:
    """Return the lineage of a run that is not yet sealed, and so has no hashes in its manifest."""
    inputs = hash_files(run.folder / INPUTS) if (run.folder / INPUTS).is_dir() else {}
    hashed = run.manifest.model_copy(update={"files": {f"{INPUTS}/{name}": h for name, h in inputs.items()}})
    return lineage(replace(run, manifest=hashed), registry_around(parent) if parent else None)


def _quality(counted: list[CenterRows], views: Mapping[str, CenterView], folders: Mapping[str, str]) -> Table:
    by_center = {row["center"] or "": dict(row) for row in counted}
    found = Counter((center, finding.severity) for center, view in views.items() for finding in view.findings)
    fates = [
        fate
        for fate in FATES
        if fate in ("pooled", "quarantined") or any(row[fate] for row in by_center.values())
    ]
    numbers: dict[str, Style] = {name.title(): "number" for name in ("rows", *fates, "errors", "warnings")}
    rows = (
        (
            Link(center, f"{folders[center]}/{PACKET_PAGE}")
            if center in folders
            else Link(center or "No center", None),
            *(row.get(name, 0) for name in ("rows", *fates)),
            *(found[center, severity] if center in folders else None for severity in ("error", "warning")),
            yes_or_no(bool(row["reconciles"]) if row else None),
        )
        for center in {**folders, **by_center}
        for row in [by_center.get(center, {})]
    )
    return tabulate({"Center": "link", **numbers, "Adds up": "text"}, rows, "No center's rows were read.")


def _expectations(folder: Path) -> Table:
    verdicts = {"critical": "error", "warning": "warning", "info": "noted"}
    rows = (
        (
            "passed" if each.success else verdicts[each.rule.severity],
            each.rule.table,
            f"{each.rule.description} {each.rule.notes or ''}".strip(),
            describe_observed(each),
            "; ".join(each.places),
        )
        for each in sorted(read_outcomes(folder), key=lambda each: each.success)
    )
    return tabulate(
        {"Result": "severity", "Table": "text", "Expected": "prose", "Observed": "prose", "Where": "prose"},
        rows,
    )


def _lineage_tables(origin: Lineage) -> dict[str, Table]:
    return {
        "Earlier runs": tabulate(
            {"Run": "text", "Status": "text", "By": "text", "Reason": "prose"},
            ((run["run_id"], run["status"], run["who"], run["why"]) for run in origin["parents"]),
        ),
        "Files": tabulate(
            {"File": "text", "Rows": "number", "SHA-256": "code"},
            ((file["file"], file["rows"], file["sha256"]) for file in origin["files"]),
        ),
        "Stages": tabulate(
            {"Stage": "text", "Seconds": "number", "Result": "prose"},
            ((stage["name"], stage["seconds"], stage["summary"]) for stage in origin["stages"]),
        ),
    }
