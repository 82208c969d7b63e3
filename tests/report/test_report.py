"""What report.html says, for every way in which a run can end."""

import json
from typing import get_args

import pytest

import kpd
from kpd.policy import Policy
from kpd.policy.model import Objective, Scheme
from kpd.registry.runs import StoredRun, open_run
from kpd.report import write_reports
from kpd.report.method import AIMS, aims
from tests.conftest import ROOT
from tests.report.support import AS_OF, copy_of, page_text, pair, run_rows, sheet_records


def test_the_reports_are_sealed_with_the_run(example):
    files = json.loads((example.path / "manifest.json").read_text())["files"]
    assert {"report.html", "centers/ASPEN/packet.html", "centers/ROWAN/packet.xlsx"} <= files.keys()
    text = page_text(example.path / "report.html")
    assert f"ASPEN.csv 15 {files['inputs/ASPEN.csv']}" in text
    assert example.digest in text


def test_it_opens_with_the_verdict_and_every_check(example):
    opening = page_text(example.path / "report.html").split("Each box is")[0]
    assert f"{example.transplants} transplants in" in opening
    assert f"Exceptional recipients: {example.exceptional_transplants} of" in opening
    assert opening.count("No allocation has more.") == 2
    checks = open_run(example.path).manifest.checks
    assert f"All {len(checks)} checks passed" in opening
    assert all(check.statement in opening for check in checks)


def test_every_kind_of_exchange_is_drawn(shapes):
    text = page_text(shapes.path / "report.html")
    for drawn in (
        "Exchange 1 Four-way SOUTH A Recipient rec1x 31 y, cPRA 41.25% O Donor don1x 51 y"
        " 1 3 mismatches, between centers EAST A Recipient rec2x",
        "O Donor don0x 50 y 4 3 mismatches, between centers Warning: donor is untyped at the locus of DQ7",
        "Exchange 2 Chain NORTH O Non-directed donor don4x",
        "Donor don6x 56 y 3 Bridge donor for a later run",
        "Exchange 3 Direct donation NORTH A Recipient rec7x",
        "Exchange 4 List exchange SOUTH A Recipient rec8x",
        "Exchange 5 Gift to the waiting list WEST O Non-directed donor don9x",
    ):
        assert drawn in text


def test_rates_reasons_and_rows_are_those_counted_from_the_file(shapes):
    text = page_text(shapes.path / "report.html")
    for counted in (
        "By blood group A 88% 7 of 8",
        "By age Under 18 100% 1 of 1 18 to 34 100% 3 of 3 35 to 49 75% 3 of 4",
        "By priority Tier 1 100% 1 of 1 Tier 2 100% 1 of 1 Ordinary 83% 5 of 6",
        "NORTH 100% 2 of 2 3 1 SOUTH 67% 2 of 3 2 0",
        "The row has an error, so it was kept out of the match. 50% 2 of 4",
        "SOUTH rec8x A 48.25 38 0 No other donor in the pool is compatible.",
        "EAST rec12x The center marked the recipient as inactive.",
        "Center Rows Pooled Quarantined Inactive Errors Warnings Adds up EAST 3 2 0 1 0 0 yes",
    ):
        assert counted in text


def test_a_pool_without_an_exchange_and_values_on_a_bands_edge(tmp_path):
    rows = [pair("A", 0, cpra=80, recipient_age=18), pair("A", 1, cpra=79.9, recipient_age="")]
    result = run_rows(tmp_path, rows)
    text = page_text(result.path / "report.html")
    assert "No exchange is possible in this pool of 2 recipients." in text
    assert "By cPRA 20 to <80% 0% 0 of 1 80 to <98% 0% 0 of 1 By age 18 to 34 0% 0 of 1 Unknown" in text
    assert "None of your recipients has an offer" in page_text(result.path / "centers/A/packet.html")
    assert kpd.record(result.path / "centers/A/packet.xlsx", registry=tmp_path / "registry").recorded == 0


def test_what_is_not_proven_is_not_called_proven(example, tmp_path):
    run = copy_of(example, tmp_path)
    claims = tuple(c.model_copy(update={"proof": "none", "bound": c.value + 2}) for c in run.manifest.claims)
    doubt = kpd.Check("proofs", "not_checked", "Every claim has a proof", "weight was not proven")
    manifest = run.manifest.model_copy(update={"claims": claims, "checks": (run.manifest.checks[0], doubt)})
    write_reports(StoredRun(run.folder, manifest), None)
    text = page_text(run.folder / "report.html")
    assert f"No allocation has more than {example.transplants + 2}." in text
    assert "No allocation has more." not in text
    assert "1 of 2 checks passed Not checked: Every claim has a proof. weight was not proven." in text
    assert text.count("None: time ran out") == len(claims)


def test_a_rerun_says_what_changed(example, corrected):
    text = page_text(corrected.path / "report.html")
    assert f"What changed since run {example.run_id}" in text
    assert "recipients ROWAN R06 entered quarantined" in text
    assert "ROWAN R06 unacceptable_antigens A2 B4 DR7 A2 B44 DR7" in text
    assert "scheme edges-3 unos" in text
    assert "lost one, and" in text and "Donor before Donor now" in text
    assert f"Earlier runs Run Status By {example.run_id} published" in text
    assert "What changed" not in page_text(example.path / "report.html")


def test_a_rerun_that_keeps_its_cycles_says_so(shapes, tmp_path):
    result = kpd.rerun(shapes.path, registry=tmp_path, keep_stable=True)
    text = page_text(result.path / "report.html")
    assert "The most exchanges kept from the run before" in text and "The allocation is the same." in text


def test_a_blocked_run_tells_the_registry_and_each_center_what_to_fix(blocked):
    text = page_text(blocked.path / "report.html")
    assert "This run is blocked, and has no allocation." in text
    assert f"kpd rerun {blocked.run_id}" in text
    assert text.index("cut short") < text.index("'B4' names no known") < text.index("README.txt")
    centers = blocked.path / "centers"
    assert sorted(path.name for path in centers.iterdir()) == [
        "ASPEN",
        "BIRCH",
        "CEDAR",
        "LARCH",
        "MAPLE",
        "ROWAN",
    ]
    assert "cut short" in page_text(centers / "CEDAR/packet.html")
    [finding] = sheet_records(centers / "LARCH/packet.xlsx", "Findings")
    assert (finding["Severity"], finding["Column"]) == ("error", "unacceptable_antigens")
    blameless = page_text(centers / "ASPEN/packet.html")
    assert "No error was found in your rows" in blameless and "CEDAR" not in blameless


@pytest.mark.parametrize("keeps_pool", [True, False])
def test_a_failed_run_shows_its_error_to_the_registry_alone(blocked, tmp_path, keeps_pool):
    run = copy_of(blocked, tmp_path)
    for table in () if keeps_pool else run.folder.glob("*.parquet"):
        table.unlink()
    (run.folder / "error.txt").write_text("KeyError: <rec0x>")
    failure = {"status": "failed", "problem": "The match stage failed."} | (
        {} if keeps_pool else {"counts": {}}
    )
    write_reports(StoredRun(run.folder, run.manifest.model_copy(update=failure)), None)
    text = page_text(run.folder / "report.html")
    assert "This run failed" in text and "What to fix KeyError: <rec0x>" in text
    packets = [page_text(path) for path in run.folder.glob("centers/*/packet.html")]
    assert len(packets) == 6 * keeps_pool
    assert all("The match stage failed." in packet and "rec0x" not in packet for packet in packets)


def test_an_instance_file_has_a_report_without_what_it_does_not_know(tmp_path):
    result = kpd.run(ROOT / "examples/instances/pool.wmd", registry=tmp_path, as_of=AS_OF)
    assert result.status == "published", result.problem
    for page in ("report.html", "centers/registry/packet.html"):
        text = page_text(result.path / page)
        assert "Exchange 1" in text
        assert not any(word in text for word in ("None", "By blood group", "mismatches,", "none listed"))
    assert (
        len(sheet_records(result.path / "centers/registry/packet.xlsx", "Crossmatches")) == result.transplants
    )


def test_every_policy_has_words_for_its_aims():
    assert set(get_args(Objective)) <= AIMS.keys()
    tiers = {"tiers": [["urgent"], ["pediatric"], ["sensitized"]]}
    for scheme in get_args(Scheme):
        for exchanges in ({}, {"max_cycle": 3}, {"objectives": get_args(Objective)}):
            policy = Policy(
                scheme=scheme, exchanges=exchanges, exceptional=tiers, list_exchange={"enabled": True}
            )
            assert len(set(aims(policy))) == len(aims(policy)) > 0
    assert aims(Policy(scheme="edges-1", weights={"tolerance": 0.05})) == [
        "the most transplants, or up to 5% fewer for the sake of points",
        "the most points",
    ]
