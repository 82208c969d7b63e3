"""Recourse, alternatives, decisions and balances in whole runs and commands."""

import json

import pytest

import kpd
from kpd.audit.comparisons import cost_sentence
from kpd.errors import KpdError, UsageError
from kpd.policy import Policy
from kpd.policy.loading import read_preset
from kpd.registry.runs import open_run
from kpd.registry.tables import read_rows
from tests.support import AS_OF, answer, codes, command, gifts, graph_rows, run_rows, write_policy, write_rows

pytestmark = pytest.mark.slow

# A path of swaps, so that a or e is left out: a-b-c-d-e.
PATH = {"a": "b", "b": "ac", "c": "bd", "d": "ce", "e": "d"}
THREE = {"max_cycle": 3, "max_chain": 2}


def served(result):
    return "".join(sorted(recipient for _, recipient in gifts(result)))


def report(result):
    return (result.path / "report.html").read_text()


def record(folder, result, outcome):
    rows = [
        {key: row[key] for key in ("exchange_id", "position")} | {"run_id": result.run_id, "outcome": outcome}
        for row in read_rows(result.path, "allocation")
    ]
    kpd.record(write_rows(folder / "outcomes.csv", rows, ()), registry=folder / "registry")


def test_recourse_prefers_the_three_way_that_can_fall_back(tmp_path):
    rows = graph_rows({"a": "bd", "b": "ca", "c": "a", "d": "e", "e": "a"})
    result = run_rows(tmp_path, rows, {"exchanges": THREE | {"recourse": True}})
    assert served(result) == "abc"
    assert [(level.name, level.value) for level in result.levels][1] == ("expected_transplants", 1.5288)
    assert kpd.verify(result.path).proven


def test_alternatives_change_nothing_that_is_published(tmp_path, capsys):
    plain = run_rows(tmp_path, graph_rows(PATH))
    document = answer(
        capsys, "rerun", plain.path, "--alternatives", 5, "--direct", "--registry", tmp_path / "registry"
    )
    assert (document["digest"], document["role"]) == (plain.digest, "reproduction")
    listed = [
        {(gift["donor_id"], gift["recipient_id"]) for one in each["exchanges"] for gift in one["transplants"]}
        for each in document["alternatives"]
    ]
    assert listed[0] == gifts(plain)
    assert sorted("".join(sorted(name for _, name in each)) for each in listed) == ["abcd", "abde", "bcde"]
    assert {(each["transplants"], each["points"]) for each in document["alternatives"]} == {(4, plain.points)}
    folder = plain.path.parent / document["run_id"]
    assert "Who gains and who loses" in (folder / "report.html").read_text()
    assert "lternative" not in (folder / "centers" / "X" / "packet.html").read_text()
    assert kpd.verify(folder).proven


def test_a_decision_is_logged_costed_kept_and_lapses(tmp_path):
    rows, registry = graph_rows({"a": "b", "b": "ac", "c": "bd", "d": "c"}), tmp_path / "registry"
    result = run_rows(tmp_path, rows, require_transplant=[("Db", "X/c")], reason="the committee's wish")
    assert served(result) == "bc"
    assert "The decision cost 2 transplants" in report(result)
    entry = json.loads((registry / "audit.jsonl").read_text().splitlines()[-1])
    assert entry["decisions"] == [{"require_transplant": ["Db", "X/c"], "reason": "the committee's wish"}]
    assert kpd.verify(result.path).proven

    other = write_policy(tmp_path / "other.toml", seed=1)
    assert served(kpd.rerun(result.path, registry=registry, policy=other, trial=True)) == "bc"
    assert served(kpd.rerun(result.path, registry=registry, clear_decisions=True, trial=True)) == "abcd"
    record(tmp_path, result, "accepted")
    later = kpd.rerun(result.path, registry=registry, outcomes="current", require="b", reason="too late")
    assert later.problem.startswith("The policy's decision 2 cannot be applied.")
    assert "lapsed_decision" in codes(later, "warning")


def test_a_conflict_is_named_and_its_people_only_to_the_registry(tmp_path, capsys):
    path = write_rows(tmp_path / "X.csv", graph_rows(PATH))
    flags = ("--require", "a", "--require", "d", "--require", "c", "--ban", "Dd", "c", "--reason", "why not")
    status, _, err = command(capsys, "run", path, *flags, "--direct", "--registry", tmp_path / "registry")
    assert status == 1
    assert "meets decisions 1, 3 and 4 together" in err
    assert "4 is to ban the transplant from Dd to c" in err
    (folder,) = (tmp_path / "registry" / "runs").iterdir()
    assert "from Dd to c" in (folder / "report.html").read_text()
    for name in ("manifest.json", "centers/X/packet.html"):
        assert "Dd" not in (folder / name).read_text()


def test_a_decision_needs_a_reason_and_someone_of_that_name(tmp_path):
    with pytest.raises(UsageError, match="--reason"):
        run_rows(tmp_path, graph_rows(PATH), require=["a"])
    result = run_rows(tmp_path, graph_rows(PATH), ban=[("Dz", "a")], reason="a slip")
    assert (result.status, codes(result, "error")) == ("blocked", {"bad_decision"})


def test_a_balance_is_carried_over_from_a_center_that_has_gone(tmp_path):
    def run(gives, centers, **balance):
        countries = {name: {"Wien": "AT", "Graz": "AT", "Brno": "CZ"}[at] for name, at in centers.items()}
        path = write_rows(tmp_path / "pool.csv", graph_rows(gives, center=centers, country=countries))
        policy = write_policy(tmp_path / "policy.toml", balance={"limit": 1} | balance)
        return kpd.run(path, registry=tmp_path / "registry", policy=policy, as_of=AS_OF)

    first = run({"M": "a", "a": ""}, {"M": "Wien", "a": "Brno"})
    record(tmp_path, first, "transplanted")
    # The first two donors have the typings of the earlier chain, and are kept out.
    pool = {"y": "", "z": "", "N": "b", "b": ""}, {"y": "Graz", "z": "Graz", "N": "Graz", "b": "Brno"}
    assert served(run(*pool)) == "b"
    carried = run(*pool, carry_over=True)
    assert (carried.status, served(carried)) == ("published", "")
    assert "Carried over" in report(carried)
    assert kpd.verify(carried.path).proven


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"exchanges": {"recourse": True, "max_chain": 4}}, "too many ways to fail"),
        ({"exchanges": {"recourse": True, "objectives": ["points"]}}, "needs expected_transplants"),
        ({"exchanges": {"max_countries": 2, "max_chain": "unlimited"}}, "needs a number"),
        ({"decisions": [{"require": "a", "ban": ["b", "c"], "reason": "two"}]}, "exactly one of"),
    ],
)
def test_a_policy_that_cannot_be_solved_is_refused(keys, words):
    with pytest.raises((ValueError, KpdError), match=words):
        Policy(**keys)


def test_txmatching_keeps_its_countries_in_balance():
    policy = read_preset("txmatching")
    assert (policy.balance.limit, policy.balance.group_o_limit, policy.exchanges.max_countries) == (3, 3, 3)


def test_a_decision_that_passes_over_an_exceptional_recipient_says_so(tmp_path):
    rows = graph_rows({"a": "bc", "b": "a", "c": "a"}, urgent={"b": "yes"})
    result = run_rows(tmp_path, rows, {"decisions": [{"require": "c", "reason": "why"}]})
    assert cost_sentence(open_run(result.path)) == (
        "The decision cost 1 exceptional transplant: without it, the run would have 1 more exceptional "
        "transplant."
    )
