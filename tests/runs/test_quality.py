import json

import great_expectations as gx
import pyarrow as pa
import pytest
from great_expectations.data_context.data_context.context_factory import project_manager
from great_expectations.expectations.row_conditions import Column

import kpd
from kpd.policy import Policy
from kpd.pool.quality import baseline, judge_pool
from kpd.pool.suite import read_suite
from kpd.registry.manifest import Previous
from kpd.registry.quality_results import read_outcomes
from tests.support import codes, graph_rows, run_rows

pytestmark = pytest.mark.slow

USUAL = ["O"] * 20 + ["A"] * 13 + ["B"] * 5 + ["AB"] * 2
BEFORE = Previous(run_id="earlier", rows={"X": 40})


def tables(groups, donors, cpra=(0, 0, 0, 90), bad=0):
    fates = ["pooled"] * len(groups) + ["quarantined"] * bad
    return {
        "recipients": pa.table({"recipient_abo": groups, "cpra": (cpra * 400)[: len(groups)]}),
        "donors": pa.table({"donor_abo": donors}),
        "rows": pa.table({"center": ["X"] * len(fates), "fate": fates}),
    }


def judged(groups=USUAL, donors=USUAL, cpra=(0, 0, 0, 90), bad=0, previous=BEFORE, **quality):
    pool = tables(groups, donors, cpra, bad)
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


@pytest.mark.parametrize(
    ("pool", "drifted"),
    [
        ({}, False),
        ({"groups": ["O"] * 18 + ["A"] * 14 + ["B"] * 5 + ["AB"] * 3}, False),
        ({"groups": ["O"] * 10 + ["A"] * 9 + ["B"] * 14 + ["AB"] * 7}, True),
        ({"cpra": (0, 50, 90, 100)}, True),
        ({"cpra": (0, 0, 0, 90, None, None)}, True),
    ],
    ids=["same", "chance", "blood groups", "cPRA", "blanks"],
)
def test_drift_from_the_last_official_run(pool, drifted):
    before = baseline("earlier", tables(USUAL * 10, USUAL * 10))
    changed = {"groups": pool.get("groups", USUAL) * 10, "donors": USUAL * 10}
    assert judged(**pool | changed, previous=before) == ({("drift", "warning")} if drifted else set())


def own(kind="expect_column_values_to_be_between", table="recipients", severity="critical", **kwargs):
    return {"type": kind, "kwargs": kwargs, "meta": {"table": table}, "severity": severity}


def write_suite(registry, *expectations):
    registry.mkdir(exist_ok=True)
    (registry / "expectations.json").write_text(json.dumps({"name": "ours", "expectations": expectations}))
    return registry / "expectations.json"


def test_a_registry_s_own_suite_is_frozen_judged_stored_and_shown(tmp_path):
    callers = gx.get_context(mode="ephemeral")
    written = gx.expectations.ExpectColumnValuesToBeBetween(
        column="cpra",
        max_value=90,
        row_condition=Column("recipient_abo") == "A",
        description="Ask the laboratory.",
        severity="warning",
    )
    registry = tmp_path / "registry"
    suite = write_suite(registry)
    suite.write_text(
        json.dumps(gx.ExpectationSuite("ours", [written], meta={"table": "recipients"}).to_json_dict())
    )
    rows = graph_rows({"a": "b", "b": "a"}, cpra={"a": 5, "b": 97}, listed_on={"a": "2019-01-01"})
    first = run_rows(tmp_path, rows)
    assert project_manager.get_current_project() is callers
    assert (first.status, "expectation" in codes(first, "warning")) == ("published", True)
    assert (first.path / "inputs/_registry/expectations.json").read_bytes() == suite.read_bytes()
    (failed,) = (each for each in read_outcomes(first.path) if each.rule.is_own and not each.success)
    assert (failed.result["unexpected_count"], failed.places) == (1, ["X.csv, row 3"])
    assert "Ask the laboratory." in (first.path / "report.html").read_text()
    stored = gx.ExpectationSuite(**json.loads((first.path / "quality/suite.json").read_text()))
    assert len(stored.expectations) == len(read_outcomes(first.path))

    write_suite(
        registry,
        own(column="listed_on", min_value="2020-01-01"),
        own("expect_column_mean_to_be_between", severity="info", column="recipient_id", min_value=1),
        own(column="listed_on", min_value="2018-01-01"),
    )
    assert read_outcomes(kpd.rerun(first.path, registry=registry).path) == read_outcomes(first.path)
    blocked = kpd.rerun(first.path, registry=registry, seed=1)
    assert blocked.problem.endswith("expectation 1 (expect_column_values_to_be_between on listed_on).")
    outcomes = [(each.success, bool(each.error)) for each in read_outcomes(blocked.path) if each.rule.is_own]
    assert outcomes == [(False, False), (False, True), (True, False)]
    assert kpd.verify(blocked.path).verified


def comparing(value):
    return {"type": "comparison", "column": {"name": "cpra"}, "operator": "==", "parameter": value}


@pytest.mark.parametrize(
    ("expectation", "complaint"),
    [
        (
            own(column="cpra", min_value=0, row_condition="cpra > 1", condition_parser="pandas"),
            "no expression",
        ),
        (
            own(column="cpra", row_condition={"type": "pass_through", "pass_through_filter": "1"}),
            "no expression",
        ),
        (own(column="cpra", min_value=0, row_condition=comparing("`' or '")), "no expression"),
        (own(column="cpra", min_value={"$PARAMETER": "now()"}), "is an expression"),
        (own("expect_column_values_to_match_json_schema", column="cpra", json_schema={}), "does not run"),
        (own("unexpected_rows_expectation", unexpected_rows_query="select 1"), "does not run"),
        (own(column="crpa", min_value=0), "Did you mean 'cpra'"),
        (own(column="cpra", minimum=0), "minimum"),
        (own(table="patients"), "must name a table"),
        ({"kwargs": {}}, "type: Field required"),
    ],
)
def test_a_suite_is_data_and_its_faults_are_named(tmp_path, expectation, complaint):
    with pytest.raises(kpd.KpdError, match=complaint):
        read_suite(write_suite(tmp_path, expectation), {"recipients": ["cpra"]})


def test_a_suite_sees_the_policy_s_own_columns(tmp_path):
    pool = tables(USUAL, USUAL)
    extra = [[{"name": "weight", "value": "300"}], *[[]] * (len(USUAL) - 1)]
    pool["donors"] = pool["donors"].append_column("extra", pa.array(extra))
    policy = Policy(columns={"weight": {"of": "donor", "type": "number"}})
    suite = write_suite(tmp_path, own(table="donors", column="weight", max_value=200))
    assert judge_pool(pool, policy, None, suite)[1][-1].result["unexpected_count"] == 1
