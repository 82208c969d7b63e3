import hashlib
import json
import stat

import pytest

import kpd
from kpd.pipeline import stages
from kpd.registry.log import read_log
from kpd.registry.tables import read_rows
from tests.support import AS_OF, codes, command, gifts, graph_rows, reasons, run_rows, write_rows

pytestmark = pytest.mark.slow

SWAP = {"a": "b", "b": "a"}


def run_messy(shared, tmp_path, name):
    messy = shared / "pools" / "messy"
    return kpd.run(messy / name, registry=tmp_path / "registry", policy=messy / "policy.toml", as_of=AS_OF)


def test_the_messy_files_give_the_clean_file_s_allocation(monkeypatch, shared, tmp_path):
    monkeypatch.delenv("KPD_THREADS")
    expected = json.loads((shared / "pools" / "messy" / "expected.json").read_text())
    clean = run_messy(shared, tmp_path, "clean.csv")
    assert {key: getattr(clean, key) for key in expected["edges-3"]} == expected["edges-3"]
    assert (len(read_rows(clean.path, "arcs")), len(read_rows(clean.path, "edges"))) == (
        expected["arcs"],
        expected["edges"],
    )
    same = sorted((shared / "pools" / "messy" / "same").iterdir())
    assert [run_messy(shared, tmp_path, path).digest for path in same] == [clean.digest] * 5


def test_a_bad_row_is_quarantined_with_its_donor_and_the_rest_is_matched(shared, tmp_path):
    result = run_messy(shared, tmp_path, "one_bad_row/unknown_antibody.csv")
    assert (result.status, result.quarantined_rows, result.recipients) == ("published", 1, 39)
    assert [row["reason"] for row in read_rows(result.path, "unmatched")].count("quarantined") == 1
    assert all(donor["recipient_id"] for donor in read_rows(result.path, "donors"))


@pytest.mark.parametrize(
    ("name", "cause"), [("cut_short.xlsx", "damaged"), ("no_antibody_column.csv", "unacceptable_antigens")]
)
def test_a_file_that_cannot_be_read_blocks_the_run_and_is_kept(shared, tmp_path, capsys, name, cause):
    messy = shared / "pools" / "messy"
    status, out, err = command(
        capsys,
        "run",
        messy / "refused" / name,
        messy / "clean.csv",
        "--direct",
        "--json",
        "--registry",
        tmp_path,
    )
    result = json.loads(out)
    assert (status, result["status"], result["transplants"], result["digest"]) == (1, "blocked", None, None)
    assert name in err
    assert cause in err
    folder = tmp_path / "runs" / result["run_id"]
    assert (folder / "inputs" / name).read_bytes() == (messy / "refused" / name).read_bytes()
    assert not (folder / "allocation.parquet").exists()
    assert [entry["status"] for entry in read_log(tmp_path).entries] == ["blocked"]
    assert kpd.verify(folder).verified


def test_strict_stops_at_a_bad_row(tmp_path):
    rows = graph_rows(SWAP | {"c": ""}, recipient_abo={"c": "C"})
    assert run_rows(tmp_path, rows).transplants == 2
    assert run_rows(tmp_path, rows, strict=True).status == "blocked"


@pytest.mark.parametrize(
    ("gives", "status", "words"),
    [
        ({}, 1, "No recipient is left to match"),
        ({"N": ""}, 1, "No recipient is left to match"),
        ({"a": ""}, 0, "No exchange is possible in this pool of 1 recipient."),
        ({"a": "b", "b": ""}, 0, "No exchange is possible in this pool of 2 recipients."),
    ],
)
def test_a_pool_with_nothing_to_do_gets_a_clear_answer(tmp_path, capsys, gives, status, words):
    path = write_rows(tmp_path / "X.csv", graph_rows(gives))
    found, out, err = command(capsys, "run", path, "--direct", "--registry", tmp_path / "registry")
    assert found == status
    assert words in out + err


@pytest.mark.parametrize("max_cycle", [2, 3])
def test_the_policy_may_let_an_empty_pool_through(tmp_path, max_cycle):
    result = run_rows(
        tmp_path, [], {"quality": {"empty_pool": "warn"}, "exchanges": {"max_cycle": max_cycle}}
    )
    assert (result.status, result.transplants, result.optimal) == ("published", 0, True)
    assert kpd.verify(result.path).verified


def test_the_digest_is_of_the_canonical_rows_whatever_the_order_of_the_input(tmp_path):
    rows = graph_rows({name: "abcd".replace(name, "") for name in "abcd"})
    result = run_rows(tmp_path, rows)
    assert run_rows(tmp_path, rows[::-1]).digest == result.digest
    lines = '[1,"cycle",1,"X","Db","X","a"]\n[1,"cycle",2,"X","Da","X","b"]\n'
    assert run_rows(tmp_path, graph_rows(SWAP)).digest == hashlib.sha256(lines.encode()).hexdigest()


def test_everything_in_the_registry_is_private(tmp_path):
    run_rows(tmp_path, graph_rows(SWAP))
    registry = tmp_path / "registry"
    assert {stat.S_IMODE(path.stat().st_mode) for path in (registry, *registry.rglob("*"))} == {0o700, 0o600}
    assert not list((registry / "work").iterdir())


def test_odd_paths_and_ids_stay_text(tmp_path, capsys):
    folder = tmp_path / "it's [a] *folder center=Q é"
    folder.mkdir()
    names = {"a": "x'); drop table donors; --", "b": '<b>"é"</b>'}
    result = run_rows(folder, graph_rows(SWAP, recipient_id=names), reason="\x1b[2J")
    assert gifts(result) == {("Da", names["b"]), ("Db", names["a"])}
    assert kpd.verify(result.path).verified
    for arguments in (["runs"], ["explain", "latest", names["a"]], ["sql", "select center from donors"]):
        status, out, err = command(capsys, *arguments, "--registry", folder / "registry")
        assert (status, err) == (0, "")
        assert "\x1b" not in out
        assert "Q" not in out


def test_a_path_that_duckdb_cannot_use_is_refused_at_once(tmp_path):
    with pytest.raises(kpd.UsageError, match="cannot be a registry"):
        run_rows(tmp_path / "why?", [])


def test_a_warning_of_the_crossmatch_follows_the_transplant(tmp_path):
    result = run_rows(tmp_path, graph_rows(SWAP, unacceptable_antigens={"a": "B7 DQ7"}))
    warnings = {row["recipient_id"]: row["warnings"] for row in read_rows(result.path, "allocation")}
    assert warnings == {"a": ["donor is untyped at the locus of DQ7"], "b": []}


def test_an_allocation_that_fails_a_check_is_not_published(tmp_path, monkeypatch):
    def faulty(work, db, solve=stages.allocate):
        solve(work, db)
        db.execute("delete from allocation where position = 2")

    monkeypatch.setattr(stages, "allocate", faulty)
    result = run_rows(tmp_path, graph_rows(SWAP))
    assert result.status == "failed"
    assert "reciprocal" in result.problem
    assert not list(result.path.rglob("allocation*"))
    assert kpd.verify(result.path).verified


@pytest.mark.parametrize(
    ("rule", "unproven", "status"),
    [
        ("if_counts_proven", "points", "published"),
        ("if_counts_proven", "transplants", "blocked"),
        ("never", "points", "blocked"),
        ("always", "exceptional", "published"),
    ],
)
def test_the_policy_says_whether_an_unproven_allocation_is_published(
    tmp_path, monkeypatch, rule, unproven, status
):
    def out_of_time(work, db, solve=stages.allocate):
        solve(work, db)
        later = "level >= (select level from claims where claim = ?)"
        db.execute(f"update claims set proof = 'none', bound = bound + 1 where {later}", [unproven])

    monkeypatch.setattr(stages, "allocate", out_of_time)
    result = run_rows(tmp_path, graph_rows(SWAP), {"exchanges": {"max_cycle": 3, "publish_unproven": rule}})
    assert (result.status, result.optimal) == (status, False)


def test_a_real_time_limit_gives_a_feasible_allocation_and_a_bound(shared, tmp_path):
    policy = tmp_path / "policy.toml"
    policy.write_text('[exchanges]\nmax_cycle = 3\ntime_limit_seconds = 1e-6\npublish_unproven = "always"')
    result = kpd.run(
        shared / "pools/messy/clean.csv", registry=tmp_path / "registry", policy=policy, as_of=AS_OF
    )
    assert (result.status, result.optimal) == ("published", False)
    assert any(level.value < level.bound for level in result.levels)
    assert kpd.verify(result.path).verified


def test_an_instance_file_runs_through_the_same_stages(tmp_path, capsys):
    donors = {
        str(number): {
            "sources": [number],
            "dage": 40,
            "bloodgroup": "A",
            "matches": [{"recipient": to, "score": 1.5} for to in targets],
        }
        for number, targets in {1: [2], 2: [1, 3], 3: [2, 4], 4: [3]}.items()
    }
    path = tmp_path / "pool.json"
    path.write_text(json.dumps({"data": donors, "recipients": {"2": {"bloodgroup": "O"}}}))
    registry = tmp_path / "registry"
    result = kpd.run(path, registry=registry)
    assert (result.transplants, result.points) == (4, 60)
    assert kpd.verify(result.path).verified
    assert "score 15" in command(capsys, "explain", "latest", "1", "--registry", registry)[1]

    outcomes = [
        {"exchange_id": 1, "position": 1, "outcome": "accepted"},
        {"exchange_id": 2, "position": 1, "outcome": "declined"},
    ]
    kpd.record(write_rows(tmp_path / "outcomes.csv", outcomes, required=()), registry=registry)
    second = kpd.run(path, registry=registry)
    assert reasons(second) == {
        "1": "allocated",
        "2": "allocated",
        "3": "no_compatible_donor",
        "4": "no_reciprocal_donor",
    }
    assert kpd.verify(second.path).verified

    mixed = kpd.run([path, write_rows(tmp_path / "X.csv", graph_rows(SWAP))], registry=registry)
    assert (mixed.status, codes(mixed, "error")) == ("blocked", {"instance_file"})
