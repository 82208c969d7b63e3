"""kpd simulate, and the pool that stands in for its files."""

import json
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks import pools
from kpd.cli import main
from kpd.intake import check_submissions
from kpd.policy import Policy, find_policy
from kpd.studies.simulation import Parameters, as_pool, read_parameters, simulate

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = ROOT / "examples" / "simulation.toml"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("pairs", "file", "equivalences"), [(1, None, "who"), (300, None, "optn"), (300, EXAMPLE, "who")]
)
def test_intake_makes_the_same_pool_of_the_files_and_finds_no_fault(
    tmp_path, capsys, pairs, file, equivalences
):
    flags = ["--parameters", str(file)] if file else []
    assert main(["simulate", str(tmp_path), "--pairs", str(pairs), "--seed", "7", "--json", *flags]) == 0
    parameters = read_parameters(file)
    pool = check_submissions([tmp_path], Policy(crossmatch={"equivalences": equivalences}), parameters.as_of)
    assert replace(pool, mappings=None).tables == as_pool(simulate(pairs, 7, parameters)).tables
    assert json.loads(capsys.readouterr().out) == {
        "path": str(tmp_path),
        "centers": len(pool.centers),
        "recipients": len(pool.recipients),
        "donors": len(pool.donors),
    }


def test_the_seed_decides_the_bytes(tmp_path):
    for name, seed in (("a", "1"), ("b", "1"), ("c", "2")):
        assert main(["simulate", str(tmp_path / name), "--pairs", "30", "--seed", seed]) == 0
    assert contents(tmp_path / "a") == contents(tmp_path / "b") != contents(tmp_path / "c")


@pytest.mark.parametrize("target", [".", "CO01.csv"])
def test_nothing_is_written_among_other_files(tmp_path, capsys, target):
    (tmp_path / "CO01.csv").write_text("real")
    assert main(["simulate", str(tmp_path / target), "--pairs", "30"]) == 2
    assert "not an empty folder" in capsys.readouterr().err
    assert contents(tmp_path) == {"CO01.csv": b"real"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[donors]\nnondirected = 0.1", "Did you mean 'donors.non_directed'?"),
        ("[patients]\npediatric = 3", "patients.pediatric is 3"),
        ("[donors]\nper_patient = []", "per_patient needs a share"),
        ("cpra = []", "cpra needs a band"),
        ("[[cpra]]\nshare = 1\nlowest = 90\nhighest = 10", "from 90 down to 10"),
        ("[ancestry]\nwhite = 0\nblack = 0\nhispanic = 0\nasian = 0", "every share under [ancestry] is 0"),
        ("[timeline]\ndays = 365", "no multiple of the interval 30"),
        ("[timeline]\nintervals = [30, 30]", "none twice"),
        ("as_of = 5", "as_of is 5"),
    ],
)
def test_wrong_parameters_are_named(tmp_path, capsys, text, message):
    (tmp_path / "wrong.toml").write_text(text)
    assert main(["simulate", str(tmp_path / "pool"), "--parameters", str(tmp_path / "wrong.toml")]) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "pool").exists()


def test_the_docs_list_every_parameter_with_its_default():
    page = (ROOT / "docs" / "simulator.md").read_text()
    listed = tomllib.loads(page.split("```toml\n")[1].split("```")[0])
    assert Parameters(**listed) == Parameters()
    assert Parameters(**listed).model_dump(exclude_unset=True) == Parameters().model_dump()


def test_the_benchmarks_pools_differ_in_their_ties(tmp_path):
    pools.write_pool(tmp_path, 100, "few")
    assert find_policy([tmp_path]) == pools.POLICIES["few"]
    assert not len(check_submissions([tmp_path], find_policy([tmp_path]), pools.AS_OF).findings)
    many, few = (pools.matching_graph(100, ties) for ties in ("many", "few"))
    assert (many.u.tolist(), many.v.tolist()) == (few.u.tolist(), few.v.tolist())
    assert 5 * len(set(many.weight)) < len(set(few.weight))
