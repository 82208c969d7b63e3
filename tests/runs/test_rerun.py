import shutil

import pytest

import kpd
from kpd.registry.log import read_log
from kpd.registry.storage import hash_files
from tests.support import AS_OF, answer, command, copy_run, gifts, graph_rows, reasons, run_rows, write_rows

pytestmark = pytest.mark.slow

GIVES = {"a": "b", "b": "a", "c": "d", "d": "c"}


def test_a_plain_rerun_needs_only_the_stored_run_and_leaves_it_untouched(tmp_path):
    first = run_rows(tmp_path, graph_rows(GIVES), {"seed": 7, "scheme": "edges-1"})
    shutil.rmtree(tmp_path / "in")
    copy = copy_run(first, tmp_path)
    again = kpd.rerun(copy, registry=tmp_path / "elsewhere", reason="audit")
    assert (again.digest, again.parent) == (first.digest, first.run_id)
    assert (again.path / "policy.toml").read_text() == (first.path / "policy.toml").read_text()
    assert hash_files(copy) == hash_files(first.path)
    [entry] = read_log(tmp_path / "elsewhere").entries
    assert (entry["event"], entry["why"], entry["parent"]) == ("rerun", "audit", first.run_id)

    (copy / "inputs" / "X.csv").write_text("changed")
    with pytest.raises(kpd.KpdError, match=r"inputs/X\.csv was changed"):
        kpd.rerun(copy, registry=tmp_path / "elsewhere")


def test_a_correction_replaces_its_center_whatever_it_is_called_and_diff_shows_it(tmp_path, capsys):
    centers = {"a": "X", "b": "X", "c": "Y", "d": "Y"}
    first = run_rows(tmp_path, graph_rows(GIVES, center=centers, recipient_abo={"c": "C"}))
    fixed = write_rows(tmp_path / "final (2).csv", graph_rows(GIVES, center=centers, cpra={"d": 10})[2:])
    registry = ("--registry", tmp_path / "registry")
    second = answer(capsys, "rerun", "latest", fixed, "--direct", "--scheme", "edges-1", *registry)
    assert (first.transplants, second["transplants"], second["quarantined_rows"]) == (2, 4, 0)
    assert kpd.verify(second["path"]).verified

    changes = answer(capsys, "diff", first.run_id, "latest", *registry)
    assert changes["policy"] == [{"key": "scheme", "before": "edges-3", "after": "edges-1"}]
    assert [tuple(cell.values()) for cell in changes["cells"]] == [
        ("recipients", "Y", "c", "recipient_abo", "C", "A"),
        ("recipients", "Y", "d", "cpra", None, 10),
    ]
    assert (changes["arcs"]["gained"], changes["arcs"]["lost"]) == (2, 0)
    assert [match["recipient_id"] for match in changes["matches"]["gained"]] == ["c", "d"]
    assert "Matches lost" in command(capsys, "diff", "latest", first.run_id, *registry)[1]

    lineage = answer(capsys, "lineage", "latest", *registry)
    assert [parent["run_id"] for parent in lineage["parents"]] == [first.run_id]
    assert [
        (c["center"], c["rows"], c["replaced"], c["matched"], c["reconciles"]) for c in lineage["centers"]
    ] == [
        ("X", 2, 0, 2, True),
        ("Y", 4, 2, 2, True),
    ]


def test_a_blocked_run_is_mended_by_a_rerun(tmp_path):
    rows = graph_rows(GIVES)
    write_rows(tmp_path / "in" / "X.csv", rows[:2])
    (tmp_path / "in" / "Y.xlsx").write_bytes(b"PK\x03\x04 cut short")
    assert kpd.run(tmp_path / "in", registry=tmp_path / "registry", as_of=AS_OF).status == "blocked"
    mended = kpd.rerun(
        "latest", write_rows(tmp_path / "again.csv", rows[2:]), center="Y", registry=tmp_path / "registry"
    )
    assert (mended.status, mended.transplants) == ("published", 4)


@pytest.mark.parametrize("max_cycle", [2, 3])
def test_keep_stable_keeps_what_an_optimal_allocation_can(tmp_path, max_cycle):
    everyone = {name: "abcdefgh".replace(name, "") for name in "abcdefgh"}
    registry = tmp_path / "registry"
    first = run_rows(tmp_path, graph_rows(everyone), {"exchanges": {"max_cycle": max_cycle}})
    assert gifts(kpd.rerun(first.run_id, seed=1, registry=registry)) != gifts(first)
    stable = kpd.rerun(first.run_id, seed=1, keep_stable=True, registry=registry)
    assert stable.digest == first.digest == kpd.rerun("latest", registry=registry).digest
    assert kpd.verify(stable.path).verified
    assert kpd.rerun(stable.run_id, seed=2, registry=registry).digest != first.digest


def test_keep_stable_gives_way_to_more_transplants(tmp_path):
    path = {"a": "b", "b": "ac", "c": "bd", "d": "c"}
    first = run_rows(tmp_path, graph_rows(path, active={"a": "no", "d": "no"}))
    assert reasons(first) == {"a": "inactive", "d": "inactive"}
    fixed = write_rows(tmp_path / "X.csv", graph_rows(path))
    assert kpd.rerun("latest", fixed, keep_stable=True, registry=tmp_path / "registry").transplants == 4


def test_a_correction_without_a_center_is_placed_by_its_donors_or_refused(tmp_path, capsys):
    rows, registry = graph_rows(GIVES), tmp_path / "registry"
    run_rows(tmp_path, rows)
    fixed = write_rows(tmp_path / "X_fixed.csv", rows[:2])
    with pytest.raises(kpd.UsageError, match="has the donors of 'X', but is said to be from 'Z'"):
        kpd.rerun("latest", fixed, center="Z", registry=registry)
    strangers = write_rows(tmp_path / "late.csv", graph_rows({"y": "z", "z": "y"}))
    with pytest.raises(kpd.UsageError, match="Say whose it is with --center"):
        kpd.rerun("latest", strangers, registry=registry)

    status, out, _ = command(capsys, "rerun", "latest", fixed, "--direct", "--registry", registry)
    assert status == 0
    assert "from a pool of 2 recipients" in out
    assert "X: A correction replaces all rows, and no longer lists c, d." in out
    assert kpd.verify("latest", registry=registry).proven
    assert kpd.rerun("latest", strangers, center="Y", registry=registry).recipients == 4
    with pytest.raises(kpd.UsageError, match="outcomes"):
        kpd.rerun("latest", outcomes="all", registry=registry)


def test_diff_shows_a_list_as_it_is_typed(tmp_path, capsys):
    first, second = (
        run_rows(tmp_path, graph_rows({"a": "b", "b": "a"}, donor_hla={"a": typing}))
        for typing in ("A1 B7 DR4", "A2 B7 DR4")
    )
    out = command(capsys, "diff", first.path, second.path)[1]
    assert "donors X Da donor_hla A1 B7 DR4 A2 B7 DR4" in " ".join(out.split())
