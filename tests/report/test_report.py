"""What report.html says, for every way in which a run can end."""

import json
from typing import get_args

import pytest

import kpd
from kpd.audit.sentences import REASONS
from kpd.policy import Policy
from kpd.policy.settings import Objective, Scheme
from kpd.registry.runs import StoredRun, open_run
from kpd.report import write_reports
from kpd.report.exchanges import DESTINATIONS
from kpd.report.method import AIMS, PROOFS, aims
from tests.conftest import ROOT
from tests.report.support import (
    AS_OF,
    cells,
    copy_of,
    page_charts,
    page_drawings,
    page_tables,
    page_text,
    pair,
    run_rows,
    sheet_records,
)

pytestmark = pytest.mark.slow


def test_the_reports_are_sealed_with_the_run(example):
    files = json.loads((example.path / "manifest.json").read_text())["files"]
    assert {"report.html", "centers/ASPEN/packet.html", "centers/ROWAN/packet.xlsx"} <= files.keys()
    listed = cells(page_tables(example.path / "report.html")["Files"], "File", "Rows", "SHA-256")
    assert ("ASPEN.csv", "15", files["inputs/ASPEN.csv"]) in listed
    assert example.digest in page_text(example.path / "report.html")


def test_it_opens_with_the_verdict_and_every_check(example):
    opening = page_text(example.path / "report.html").split("Each box is")[0]
    assert f"{example.transplants} transplants in" in opening
    assert f"Exceptional recipients: {example.exceptional_transplants} of" in opening
    assert opening.count("No allocation has more.") == 2
    checks = open_run(example.path).manifest.checks
    assert f"All {len(checks)} checks passed" in opening
    assert all(check.statement in opening for check in checks)


def test_every_kind_of_exchange_is_drawn(shapes):
    drawings = page_drawings(shapes.path / "report.html")
    kinds, (cycle, chain, direct, listed, gift) = zip(
        *(drawings[number] for number in range(1, 6)), strict=True
    )
    assert kinds == ("Four-way", "Chain", "Direct donation", "List exchange", "Gift to the waiting list")
    assert cycle[0] == ["SOUTH", "A Recipient rec1x 31 y, cPRA 41.25%", "O Donor don1x 51 y"]
    assert cycle[1] == ["1 3 mismatches, between centers"]
    assert (cycle[2][0], cycle[2][1].split()[:3]) == ("EAST", ["A", "Recipient", "rec2x"])
    assert cycle[6][-1] == "O Donor don0x 50 y"
    assert cycle[7][0] == "4 3 mismatches, between centers"
    assert cycle[7][1].startswith("Warning: donor is untyped at the locus of DQ7")
    assert chain[0] == ["NORTH", "O Non-directed donor don4x 54 y"]
    assert (chain[-3][-1], *chain[-2:]) == ("O Donor don6x 56 y", ["3"], [DESTINATIONS["bridge"]])
    assert direct[0][:2] == ["NORTH", "A Recipient rec7x 37 y, cPRA 47.25%"]
    assert listed[0][:2] == ["SOUTH", "A Recipient rec8x 38 y, cPRA 48.25%"]
    assert gift[0] == ["WEST", "O Non-directed donor don9x 59 y"]


def test_rates_reasons_and_rows_are_those_counted_from_the_file(shapes):
    charts, tables = page_charts(shapes.path / "report.html"), page_tables(shapes.path / "report.html")
    assert charts["By blood group"] == [("A", (88, 7, 8))]
    assert charts["By age"] == [
        ("Under 18", (100, 1, 1)),
        ("18 to 34", (100, 3, 3)),
        ("35 to 49", (75, 3, 4)),
    ]
    assert charts["By priority"] == [
        ("Tier 1", (100, 1, 1)),
        ("Tier 2", (100, 1, 1)),
        ("Ordinary", (83, 5, 6)),
    ]
    assert dict(charts["By reason"])[REASONS["quarantined"]] == (50, 2, 4)
    centers = cells(
        tables["Match rates by center"], "Center", "Matched", "Kidneys given", "Within the center"
    )
    assert centers[1:3] == [("NORTH", (100, 2, 2), "3", "1"), ("SOUTH", (67, 2, 3), "2", "0")]
    unmatched = [tuple(row.values()) for row in tables["Unmatched recipients"]]
    assert ("SOUTH", "rec8x", "A", "48.25", "38", "0", REASONS["no_compatible_donor"]) in unmatched
    assert ("EAST", "rec12x", "", "", "", "", REASONS["inactive"]) in unmatched
    assert tables["Rows by center"][0] == {
        "Center": "EAST",
        "Rows": "3",
        "Pooled": "2",
        "Quarantined": "0",
        "Inactive": "1",
        "Errors": "0",
        "Warnings": "0",
        "Adds up": "yes",
    }


def test_a_pool_without_an_exchange_and_values_on_a_bands_edge(tmp_path):
    rows = [pair("A", 0, cpra=80, recipient_age=18), pair("A", 1, cpra=79.9, recipient_age="")]
    result = run_rows(tmp_path, rows)
    text = page_text(result.path / "report.html")
    assert "No exchange is possible in this pool of 2 recipients." in text
    charts = page_charts(result.path / "report.html")
    assert charts["By cPRA"] == [("20 to <80%", (0, 0, 1)), ("80 to <98%", (0, 0, 1))]
    assert charts["By age"] == [("18 to 34", (0, 0, 1)), ("Unknown", (0, 0, 1))]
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
    proofs = page_tables(run.folder / "report.html")["Aims and proofs"]
    assert [row["Proof"] for row in proofs] == [PROOFS["none"]] * len(claims)


def test_a_rerun_says_what_changed(example, corrected):
    text = page_text(corrected.path / "report.html")
    assert f"What changed since run {example.run_id}" in text
    tables = page_tables(corrected.path / "report.html")
    moved = cells(
        tables["Who entered or left the pool"], "Table", "Center", "Id", "Change", "In the other run"
    )
    assert ("recipients", "ROWAN", "R06", "entered", "quarantined") in moved
    edited = cells(tables["Cells"], "Center", "Id", "Column", "Before", "Now")
    assert ("ROWAN", "R06", "unacceptable_antigens", "A2 B4 DR7", "A2 B44 DR7") in edited
    assert ("scheme", "edges-3", "unos") in cells(tables["Policy"], "Key", "Before", "Now")
    assert "lost one, and" in text and {"Donor before", "Donor now"} <= tables["Matches"][0].keys()
    assert cells(tables["Earlier runs"], "Run", "Status") == [(example.run_id, "published")]
    assert "What changed" not in page_text(example.path / "report.html")


def test_a_rerun_that_keeps_its_cycles_says_so(shapes, tmp_path):
    result = kpd.rerun(shapes.path, registry=tmp_path, keep_stable=True)
    text = page_text(result.path / "report.html")
    proofs = page_tables(result.path / "report.html")["Aims and proofs"]
    assert AIMS["kept_exchanges"] in [row["Aim"].lower() for row in proofs]
    assert "The allocation is the same." in text


def test_a_blocked_run_tells_the_registry_and_each_center_what_to_fix(blocked):
    text = page_text(blocked.path / "report.html")
    assert "This run is blocked, and has no allocation." in text
    assert f"kpd rerun {blocked.run_id}" in text
    findings = page_tables(blocked.path / "report.html")["Findings"]
    places = cells(findings, "Severity", "File", "Column")
    unreadable, typo = ("error", "CEDAR.xlsx", ""), ("error", "ROWAN.csv", "unacceptable_antigens")
    assert places.index(unreadable) < places.index(typo) < places.index(("warning", "README.txt", ""))
    assert "cut short" in findings[places.index(unreadable)]["Message"]
    assert "'B4'" in findings[places.index(typo)]["Message"]
    centers = blocked.path / "centers"
    assert sorted(path.name for path in centers.iterdir()) == [
        "ASPEN",
        "BIRCH",
        "CEDAR",
        "LARCH",
        "MAPLE",
        "ROWAN",
    ]
    [finding] = page_tables(centers / "CEDAR/packet.html")["Findings"]
    assert finding["Message"] == findings[places.index(unreadable)]["Message"]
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
        assert 1 in page_drawings(result.path / page)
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
