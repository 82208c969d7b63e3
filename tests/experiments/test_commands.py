"""kpd experiment and kpd compare, without Prefect."""

import json
import tempfile
from collections import Counter
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from kpd.cli import main
from kpd.studies import schemes, trials
from kpd.studies.plan import Plan

pytestmark = pytest.mark.slow

POLICIES = Path(__file__).resolve().parents[2] / "examples" / "policies"
CURRENT, POINTS_ONLY = POLICIES / "current.toml", POLICIES / "points-only.toml"
HERE = ("--direct", "--workers", 1)


def test_an_experiment_writes_what_it_prints(kpd):
    document = kpd("experiment", "--pools", 2, "--pairs", 40, "--seed", 4, *HERE)
    assert list(document["totals"]) == ["pairs", "prior_donor", "pediatric", "sensitized"]
    rows = pq.read_table(document["files"]["parquet"]).to_pylist()
    for scheme, means in document["schemes"].items():
        for measure in schemes.MEASURES:
            one, other = (row[measure] for row in rows if row["scheme"] == scheme)
            assert means[measure] == (one + other) / 2
            margin = document["margins"]["schemes"][scheme][measure]
            assert margin == pytest.approx(12.706 * abs(one - other) / 2, rel=1e-4)
    assert "Sensitized transplants" in Path(document["files"]["chart"]).read_text()

    kpd("simulate", "again", "--pairs", 40, "--seed", rows[-1]["seed"])
    again = kpd("compare", "edges-1", "edges-3", "--submissions", "again", "--direct")
    assert again["policies"]["edges-3"]["transplants"] == rows[-3]["transplants"]


def test_an_interrupted_experiment_resumes(kpd, monkeypatch):
    done = []

    def interrupted_once(plan, seed):
        done.append(seed)
        if len(done) == 2:
            raise KeyboardInterrupt
        return schemes.trial(plan, seed)

    monkeypatch.setitem(trials.STUDIES, "schemes", (interrupted_once, schemes.report))
    command = ("experiment", "--pools", 2, "--pairs", 20, *HERE)
    kpd(*command, status=130)
    resumed = kpd(*command)
    first, second = map(Plan(study="schemes").seed_of, range(2))
    assert done == [first, second, second]

    next(Path("experiment/trials").glob("*/0.json")).write_text("")
    assert kpd(*command) == resumed
    assert done[3:] == [first]
    assert kpd(*command, "--seed", 1)["totals"] != resumed["totals"]


def test_the_tables_are_printed(kpd, capsys):
    assert main(["experiment", "--pools", "1", "--direct"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    below_edges_3 = lines[[line[:1] for line in lines].index(["edges-3"]) + 1]
    assert below_edges_3 == ["paper", "341.58", "261.38", "3.69", "0.27", "16.61", "27.91"]


def test_each_breakdown_of_simulated_pools_adds_up(kpd):
    document = kpd("compare", CURRENT, POINTS_ONLY, "--pools", 3, "--pairs", 50, *HERE)
    current, other = document["policies"].values()
    assert other["change"] == pytest.approx(other["transplants"] - current["transplants"])
    assert other["change"] == pytest.approx(other["gained"] - other["lost"])
    assert other["lost"] > 0 == current["lost"]
    assert list(document["by"]) == ["blood_group", "cpra", "age", "center"]
    for policies in document["by"].values():
        for measure, total in other.items():
            assert sum(group[measure] for group in policies["points-only"].values()) == pytest.approx(total)


def test_who_gains_and_who_loses_in_a_pool_small_enough_to_see(kpd, tmp_path, monkeypatch):
    """One pair can swap with a neighbour or with a distant child."""
    (tmp_path / "pool.csv").write_text(
        "center,recipient_id,recipient_abo,unacceptable_antigens,cpra,recipient_age,"
        "donor_id,donor_abo,donor_hla\n"
        "NEAR,hub,A,,0,50,d1,B,A1 B8 DR17\n"
        "NEAR,adult,B,,,70,d2,A,A2 B7 DR15\n"
        "FAR,child,B,A3,85,9,d3,A,A2 B44 DR4\n"
        "FAR,typo,Q,,0,40,d4,A,A2 B44 DR4\n"
    )
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    document = kpd("compare", "edges-1", "edges-3", "--submissions", tmp_path / "pool.csv", "--direct")
    changes = {
        by: {
            group: each["change"]
            for group, each in policies["edges-3"].items()
            if each["gained"] or each["lost"]
        }
        for by, policies in document["by"].items()
    }
    assert changes == {
        "blood_group": {"B": 0},
        "cpra": {"80-97": 1, "unknown": -1},
        "age": {"0-17": 1, "65+": -1},
        "center": {"FAR": 1, "NEAR": -1},
    }
    assert document["quarantined_rows"] == {"edges-1": 1, "edges-3": 1}
    assert [*Path().iterdir(), *(tmp_path / "scratch").iterdir()] == []


def test_real_submissions_give_the_known_optimum_and_only_counts_are_written(kpd, shared):
    pool = shared / "pools" / "national-750"
    expected = json.loads((pool / "expected.json").read_text())
    flags = ("--as-of", "2026-10-01", "--output", "out", "--direct")
    document = kpd("compare", "edges-3", "edges-1", "--submissions", pool / "submissions", *flags)
    assert document["policies"]["edges-3"]["transplants"] == expected["edges-3"]["transplants"]
    assert sorted(path.name for path in Path("out").iterdir()) == ["compare.parquet", "compare.svg"]
    rows = pq.read_table("out/compare.parquet").to_pylist()
    assert Counter(row["by"] for row in rows) == {
        "all": 2,
        "blood_group": 8,
        "cpra": 8,
        "age": 8,
        "center": 80,
    }


def test_files_that_would_block_a_run_block_the_comparison(kpd, tmp_path):
    (tmp_path / "CO01.csv").write_text(
        "recipient_id,recipient_abo,donor_id,donor_abo,donor_hla\nr,A,d,B,A1 B8 DR17\n"
    )
    message = kpd(
        "compare", "edges-1", "edges-3", "--submissions", tmp_path / "CO01.csv", "--direct", status=1
    )
    assert "CO01.csv" in message and "unacceptable_antigens" in message


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["experiment", "--study", "sizes", "--policy", CURRENT], "no effect"),
        (["experiment", "--policy", POLICIES / "three-way.toml"], "kpd compare"),
        (["experiment", "--direct", "--dask", "scheduler"], "does not go with --direct"),
        (["experiment", "--output", CURRENT], "not a folder"),
        (["compare", "edges-3", "edges3"], "Did you mean 'edges-3'?"),
        (["compare", "unos", "unos"], "once"),
        (["compare", "unos", "edges-3", "--as-of", "2026-01-01"], "goes with --submissions"),
        (["compare", "unos", "edges-3", "--submissions", ".", "--seed", 0], "--seed is for simulated pools"),
        (["compare", "unos", "edges-3", "--submissions", "absent"], "does not exist"),
    ],
)
def test_wrong_usage(kpd, words, message):
    assert message in kpd(*words, status=2)
    assert not list(Path().iterdir())
