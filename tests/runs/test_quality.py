import pyarrow as pa
import pytest

from kpd.policy import Policy
from kpd.pool.quality import judge_pool
from kpd.registry.manifest import Previous
from tests.support import codes, graph_rows, run_rows

USUAL = ["O"] * 20 + ["A"] * 13 + ["B"] * 5 + ["AB"] * 2
BEFORE = Previous(run_id="earlier", rows={"X": 40})


def judged(groups=USUAL, donors=USUAL, cpra=(0, 0, 0, 90), bad=0, previous=BEFORE, **quality):
    fates = ["pooled"] * len(groups) + ["quarantined"] * bad
    pool = {
        "recipients": pa.table({"recipient_abo": groups, "cpra": (cpra * 40)[: len(groups)]}),
        "donors": pa.table({"donor_abo": donors}),
        "rows": pa.table({"center": ["X"] * len(fates), "fate": fates}),
    }
    return {(found.code, found.severity) for found in judge_pool(pool, Policy(quality=quality), previous)[0]}


@pytest.mark.parametrize(
    ("pool", "code", "severity"),
    [
        ({"bad": 5}, "quarantined", "error"),
        ({"groups": ["AB"] * 40}, "blood_group_mix", "warning"),
        ({"donors": ["O"] * 40}, "blood_group_mix", "warning"),
        ({"cpra": (0,)}, "cpra_mix", "warning"),
        ({"cpra": (99,)}, "cpra_mix", "warning"),
        ({"previous": Previous(run_id="earlier", rows={"x": 40, "Y": 1})}, "missing_center", "warning"),
        ({"previous": Previous(run_id="earlier", rows={"X": 81})}, "shrunken_center", "warning"),
    ],
)
def test_each_expectation_can_fail_and_the_policy_says_what_follows(pool, code, severity):
    assert judged(**pool) == {(code, severity)}
    for action, found in {"ignore": set(), "warn": {(code, "warning")}, "block": {(code, "error")}}.items():
        assert judged(**pool, **{code: action}) == found


def test_a_usual_pool_passes():
    assert judged(bad=4) == set()


def test_statistics_block_neither_a_small_pool_nor_a_first_one():
    assert judged(["O"] * 5, ["A"] * 5, bad=3, previous=None) == {("quarantined", "warning")}
    assert judged(["AB"] * 40, previous=None, blood_group_mix="block") == {("blood_group_mix", "warning")}


def test_centers_are_compared_with_the_last_published_run(tmp_path):
    policy = {"quality": {"missing_center": "block", "small_pool": 0}}
    rows = graph_rows({"a": "b", "b": "a"}, center={"a": "X", "b": "Y"})
    assert run_rows(tmp_path, rows, policy).status == "published"
    for _ in range(2):
        result = run_rows(tmp_path, rows[:1], policy)
        assert (result.status, codes(result, "error")) == ("blocked", {"missing_center"})
