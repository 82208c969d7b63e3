"""The five programmes: their worked examples, and their formulas arc by arc."""

from fractions import Fraction

import pytest

import kpd
from kpd.policy import Policy, read_policy
from kpd.policy.loading import PRESETS, read_preset
from kpd.registry.tables import read_rows
from tests.rules.formulas import FORMULAS
from tests.rules.support import (
    CENTERS,
    arc_points,
    days_ago,
    messages,
    run_under,
    varied_rows,
    write_pool,
    write_text,
)
from tests.support import answer, arcs_of, command, gifts, graph_rows, write_rows

pytestmark = pytest.mark.slow

THREE = {"a": "bc", "b": "a", "c": "a"}


def everyone(value, names="abc"):
    return dict.fromkeys(names, value)


@pytest.mark.parametrize("preset", PRESETS)
def test_every_arc_has_the_points_of_the_formula(tmp_path, preset):
    rows = varied_rows(seed=len(preset))
    result = run_under(tmp_path, rows, f'extends = "{preset}"\n[exchanges]\nmax_cycle = 2\nmax_chain = 1')
    centers = {center["center"]: center for center in CENTERS}
    due = {}
    for donor_id, name in (
        arcs_of([tmp_path / "in"], Policy()).sql("select donor_id, recipient_id from arcs").fetchall()
    ):
        donor = next(row for row in rows if row["donor_id"] == donor_id)
        own = [row for row in rows if row.get("recipient_id") == name]
        due[donor_id, name] = FORMULAS[preset](
            donor, own, centers[donor["center"]], centers[own[0]["center"]]
        )
    assert len(due) > 500
    assert arc_points(result) == {arc: points for arc, points in due.items() if points is not None}
    assert kpd.verify(result.path).proven


def test_optn_example(tmp_path, capsys):
    cells = {"donor_abo": everyone("A"), "recipient_age": everyone(40), "listed_on": everyone(days_ago(30))}
    rows = graph_rows(THREE, cpra={"a": 50, "b": 80, "c": 100}, center={"c": "P"}, **cells)
    result = run_under(tmp_path, rows, 'extends = "optn"')
    points = arc_points(result)
    assert points["Da", "b"] + points["Db", "a"] == Fraction("1049.2")
    assert (points["Dc", "a"], points["Da", "c"]) == (Fraction("397.1"), Fraction("2377.1"))
    assert (result.points, result.points_scale) == (277420, 100)
    told = answer(capsys, "explain", result.path, "c")["exchange"]["transplants"]
    assert next(each["parts"] for each in told if each["recipient_id"] == "c") == {
        "Base": 100,
        "Days waiting": 2.1,
        "Candidate's blood group": 25,
        "Own donor's blood group": 250,
        "Sensitization": 2000,
    }
    for page in ("report.html", "centers/P/packet.html"):
        assert "Base: 100, Days waiting: 2.1" in (result.path / page).read_text()


def test_an_orphans_million_leaves_one_day_of_waiting_its_say(tmp_path):
    gives = {"N": "ab", "a": "o", "b": "o", "o": ""}
    rows = graph_rows(gives, listed_on={"a": days_ago(100), "b": days_ago(101)})
    rows[-1] = {key: value for key, value in rows[-1].items() if "donor" not in key} | {"owed_kidney": "yes"}
    result = run_under(tmp_path, rows, 'extends = "optn"')
    assert gifts(result) == {("DN", "b"), ("Db", "o")}
    assert Fraction(result.points, result.points_scale) == Fraction("1000407.07")
    assert kpd.verify(result.path).proven


def test_uk_examples(tmp_path, tmp_path_factory):
    cells = {"donor_age": everyone(45), "recipient_hla": everyone("A1 B44 DR7")}
    rows = graph_rows(THREE, cpra={"a": 50, "b": 0, "c": 98}, runs_entered={"c": 8}, **cells)
    result = run_under(tmp_path, rows, 'extends = "uk"')
    assert [arc_points(result)[arc] for arc in (("Db", "a"), ("Da", "b"), ("Da", "c"))] == [30, 5, 454]
    assert (gifts(result), result.levels[-1].value) == ({("Da", "c"), ("Dc", "a")}, 490.098)

    cells = {"donor_age": {"a": 30, "b": 50, "c": 62}, "cpra": everyone(20), "runs_entered": everyone(0)}
    result = run_under(
        tmp_path_factory.mktemp("other"),
        graph_rows({"a": "b", "b": "ca", "c": "a"}, **cells),
        'extends = "uk"',
    )
    assert [abs(level.value) for level in result.levels] == [1, 3, 1, 1, 36.07308]
    assert kpd.verify(result.path).proven


def test_canada_example(tmp_path):
    cells = {
        "recipient_abo": "O",
        "cpra": 85,
        "dialysis_since": days_ago(900),
        "recipient_age": 50,
        "center": "P",
    }
    rows = graph_rows(
        {"a": "b", "b": "a"}, donor_age={"b": 30}, **{key: {"a": value} for key, value in cells.items()}
    )
    result = run_under(tmp_path, rows, 'extends = "canada-2014"')
    assert arc_points(result)["Db", "a"] == 335
    assert (
        "The rule 'Both EBV-negative' earns nothing: nobody in this pool has a value for "
        "recipient.recipient_ebv." in messages(result, "idle_rule")
    )


def test_apkd_example(tmp_path):
    cells = {"recipient_age": 4, "cpra": 85, "recipient_hla": "A2 B44 DR7", "center": "P"}
    rows = graph_rows({"a": "b", "b": "a"}, **{key: {"a": value} for key, value in cells.items()})
    first = run_under(tmp_path, rows, 'extends = "apkd-2014"')
    tested = {"donor_center": "V", "donor_id": "Db", "recipient_center": "P", "recipient_id": "a"}
    sheet = write_rows(tmp_path / "sheet.csv", [tested | {"outcome": "negative_crossmatch"}], required=())
    kpd.record(sheet, registry=tmp_path / "registry")
    second = run_under(tmp_path, rows, 'extends = "apkd-2014"')
    assert [arc_points(run)["Db", "a"] for run in (first, second)] == [15, 21]
    assert [row["runs_entered"] for row in read_rows(second.path, "recipients")] == [1, 1]


def test_txmatching_examples(tmp_path):
    typings = {"a": "A1 A2 B8 B44 DR7", "b": "A3 B44 DR4"}
    rows = graph_rows({"a": "b", "b": "a"}, recipient_hla=typings, donor_hla={"b": "A1 A2 B8 B35 DR4"})
    assert arc_points(run_under(tmp_path, rows, 'extends = "txmatching"')) == {
        ("Db", "a"): 5,
        ("Da", "b"): 18,
    }


@pytest.mark.parametrize("preset", PRESETS)
def test_the_template_is_the_preset(tmp_path, capsys, preset):
    path = tmp_path / "mine.toml"
    assert command(capsys, "template", path, "--preset", preset)[0] == 0
    assert (
        read_policy(path) == read_preset(preset) == read_policy(write_text(tmp_path, f'extends = "{preset}"'))
    )
    assert all(
        words in path.read_text() for words in ("not the programme's official policy", "Sources", "ssumed")
    )
    assert command(capsys, "template", path, "--preset", preset)[0] == 2


def test_compare_shows_what_points_cost(tmp_path, capsys):
    rows = graph_rows({"a": "bc", "b": "ad", "c": "a", "d": "b"})
    policy = (
        'scheme = "unos"\n[weights]\nunos_base = 1\n[[rules]]\nname = "Local"\nadd = '
        "9\nwhen.transplant.same_center = true"
    )
    pool = write_pool(tmp_path, [row | {"center": center} for row, center in zip(rows, "VVHP", strict=True)])
    told = answer(
        capsys, "compare", "edges-3", write_text(tmp_path, policy), "--submissions", pool, "--direct"
    )
    assert [each["given_up"] for each in told["policies"].values()] == [0, 2]
