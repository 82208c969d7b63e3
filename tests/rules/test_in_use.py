"""A policy's points and places reach its users in the terms that they wrote."""

import json

import pytest

import kpd
from kpd.audit.explain import explain
from kpd.cli import main
from kpd.errors import KpdError
from kpd.policy import read_policy
from kpd.registry.runs import open_run
from tests.support import graph_rows, write_rows

pytestmark = pytest.mark.slow

POLICY = """
[[rules]]
name = "Base"
add = "1/3"

[[rules]]
name = "Mountains"
when = { "recipient.state" = "Colorado", "recipient.region" = "Region 08" }
add = 0.5
"""


def test_export_and_explain_give_the_policys_own_points(tmp_path):
    rows = [row | {"state": "CO"} for row in graph_rows({"a": "b", "b": "a", "c": ""})]
    (tmp_path / "policy.toml").write_text(POLICY)
    sheet = write_rows(tmp_path / "X.csv", rows)
    run = kpd.run(sheet, policy=tmp_path / "policy.toml", registry=tmp_path / "registry")
    assert (run.points, run.points_scale) == (10, 6)
    assert main(["export", str(run.path), str(tmp_path / "pool.json")]) == 0
    donors = json.loads((tmp_path / "pool.json").read_text())["donors"]
    assert donors["X/Da"]["outgoing_transplants"] == [{"recipient": "X/b", "score": 0.833333}]
    parts = explain(open_run(run.path), "c")["own_points"]["parts"]
    assert parts == pytest.approx({"Base": 1 / 3, "Mountains": 0.5}, abs=1e-6)


def test_a_bare_decimal_band_is_told_to_take_quotes(tmp_path):
    (tmp_path / "p.toml").write_text('[[rules]]\nname="x"\nof="recipient.cpra"\nbands={99=1, 99.5=2}')
    with pytest.raises(KpdError, match="in quotes"):
        read_policy(tmp_path / "p.toml")
