"""What a policy's rules can say, and what is said of a mistake."""

from math import acos, cos, radians, sin

import pytest

import kpd
from kpd.errors import KpdError
from kpd.policy import Policy, policy_text, read_policy
from kpd.policy.rules import MOST_RULES, MOST_VALUES, MOST_VALUES_IN_A_RULE
from kpd.registry.tables import read_rows
from tests.conftest import ROOT
from tests.rules.support import arc_points, messages, run_under, write_pool, write_text
from tests.support import AS_OF, answer, arcs_of, command, gifts, graph_rows
from tests.test_docs import blocks

pytestmark = pytest.mark.slow

THREE = {"a": "bc", "b": "a", "c": "a"}
EBV = """
[columns]
donor_ebv = { of = "donor", type = "yes_no" }
[[rules]]
name = "EBV"
when = { "recipient.age" = { below = 18 }, "donor.donor_ebv" = true }
forbid = true
"""


@pytest.mark.parametrize(
    ("rule", "complaint"),
    [
        ('of = "recipient.cpar"\nrate = 1', "'recipient.cpar' is no fact. Did you mean 'recipient.cpra'?"),
        ('when = { "donor.cpra" = 1 }\nadd = 1', "Did you mean 'recipient.cpra'?"),
        ('when = { "donor.abo" = "C" }\nadd = 1', "donor.abo is one of O, A, B, AB, and never 'C'"),
        ('when = { "donor.age" = { above = 1 } }\nadd = 1', "`from`, `below` or both"),
        ('when = { "donor.age" = { from = 5, below = 5 } }\nadd = 1', "no donor.age is from 5 and below 5"),
        ('when = { "recipient.match_probability" = { below = 25 } }\nadd = 1', "is from 0 to 1"),
        ('when = { "recipient.urgent" = 3 }\nadd = 1', "is true or false"),
        ("add = 1\nrate = 1", "has add and rate"),
        ("rate = 1", "rate needs `of`"),
        ('of = "donor.abo"\nrate = 1', "donor.abo is no number"),
        ('add = "1/0"', "is not a number"),
        ("add = nan", "is not a number"),
        ("add = 1\ncap = 2", "`cap` does not go with add"),
        ("ad = 1", "unknown key 'ad'. Did you mean 'add'?"),
        ("forbid = true", "would rule out every transplant"),
        ('add = 1\nscore = "transplants"', "one of kpd's own objectives"),
        ('when.donor.abo = "O"\nadd = 1\n[exceptional]\ntiers = [["Mine"]]', "depends on the donor"),
    ],
)
def test_a_mistake_names_its_rule(tmp_path, rule, complaint):
    with pytest.raises(KpdError) as raised:
        read_policy(write_text(tmp_path, f'[[rules]]\nname = "Mine"\n{rule}'))
    assert "rule 'Mine'" in str(raised.value)
    assert complaint in str(raised.value)


def test_a_file_overrides_its_preset_and_is_stored_without_it(tmp_path):
    text = 'extends = "optn"\n[exchanges]\nmax_chain = 2\n[[rules]]\nname = "New"\nof = "recipient.cpra"\n'
    policy = read_policy(
        write_text(tmp_path, f'{text}bands = {{ 99.5 = 1 }}\n[[rules]]\nname = "Base"\nadd = 7')
    )
    assert (policy.exchanges.max_cycle, policy.exchanges.max_chain) == (3, 2)
    assert (policy.all_rules[0].amount, policy.all_rules[-1].steps) == (7, ((99.5, 1),))
    assert "extends" not in policy_text(policy)
    assert read_policy(write_text(tmp_path, policy_text(policy)), stored=True) == policy


def test_a_ban_that_cannot_be_decided_forbids_and_warns(tmp_path, capsys):
    gives = {"a": "bcd", "b": "a", "c": "a", "d": "a"}
    ages = {"a": 9, "b": 40, "c": 40, "d": 40}
    result = run_under(
        tmp_path, graph_rows(gives, recipient_age=ages, donor_ebv={"b": "yes", "c": "no"}), EBV
    )
    assert gifts(result) == {("Da", "c"), ("Dc", "a")}
    assert [donor for donor, name in arc_points(result) if name == "a"] == ["Dc"]
    assert messages(result, "undecided_rule") == [
        "The rule 'EBV' cannot be decided without donor.donor_ebv, which costs this donor 1 possible "
        "transplant. Fill in what is missing."
    ]
    later = run_under(
        tmp_path, graph_rows(gives, recipient_age=ages, donor_ebv={"b": "yes", "c": "yes"}), EBV
    )
    assert later.incompatible_offers == 1
    assert "2  the policy's rule 'EBV'\n" in command(capsys, "explain", later.path, "a")[1]


def test_objectives_and_tiers_may_name_rules_and_any_text_stays_text(tmp_path, capsys):
    name = "x'); drop table donors; -- {0} <b>"
    policy = f"""
        exceptional.tiers = [["Old {name}"]]
        exchanges.objectives = ["{name}", "points"]
        columns."it's" = {{ of = "donor", type = "text" }}
        [[rules]]
        name = "Old {name}"
        when = {{ "recipient.age" = {{ from = 65 }} }}
        add = 100
        [[rules]]
        name = "Odd"
        when = {{ "donor.it's" = "{name}" }}
        add = "1/3"
        score = "{name}"
    """
    result = run_under(tmp_path, graph_rows(THREE, recipient_age={"b": 70}, **{"it's": {"c": name}}), policy)
    assert gifts(result) == {("Da", "c"), ("Dc", "a")}
    assert [row["id"] for row in read_rows(result.path, "vertices") if row["tier"]] == ["b"]
    assert kpd.verify(result.path).proven
    assert "{0} <b>" not in (result.path / "report.html").read_text()

    other = run_under(tmp_path, graph_rows(THREE, recipient_age={"b": 70}), policy.replace("100", "2.5"))
    changes = answer(capsys, "diff", result.path, other.path)
    assert changes["policy"] == [{"key": f"rules.Old {name}.add", "before": 100, "after": 2.5}]
    assert changes["points"][0] == {"rule": f"Old {name}", "before": 0, "after": 2.5}


def test_total_points_leave_out_an_exchange_that_loses_some(tmp_path):
    policy = 'scheme = "unos"\n[[rules]]\nname = "Age"\nof = "recipient.age"\nrate = -5'
    rows = graph_rows({"a": "b", "b": "a", "c": "d", "d": "c"}, recipient_age={"a": 50, "b": 50, "c": 20})
    result = run_under(tmp_path, rows, policy)
    assert (gifts(result), result.points) == ({("Dc", "d"), ("Dd", "c")}, -100)
    assert kpd.verify(result.path).proven


def test_rules_that_cannot_stay_exact_block(tmp_path):
    rules = "".join(f'[[rules]]\nname = "r{n}"\nadd = "1000/{n}"\n' for n in (999983, 999979, 999961))
    paths = write_pool(tmp_path, graph_rows(THREE))
    result = kpd.run(paths, registry=tmp_path / "registry", policy=write_text(tmp_path, rules), as_of=AS_OF)
    assert (result.status, result.problem[:30]) == ("blocked", "The rules cannot be kept exact")


def rules_of_size(rules, values):
    """Rules that each give one point to whoever is of an age below `values`."""
    when = f'when = {{ "recipient.age" = {list(range(values))} }}' if values else ""
    return "".join(f'[[rules]]\nname = "r{number}"\nadd = 1\n{when}\n' for number in range(rules))


@pytest.mark.parametrize(("rules", "values"), [(MOST_RULES, 0), (1, MOST_VALUES_IN_A_RULE)])
def test_a_policy_at_the_limits_runs(tmp_path, rules, values):
    rows = graph_rows(THREE, recipient_age=dict.fromkeys(THREE, 40))
    assert run_under(tmp_path, rows, rules_of_size(rules, values)).points == 2 * rules


@pytest.mark.parametrize(
    ("rules", "values", "limit"),
    [
        (MOST_RULES + 1, 0, MOST_RULES),
        (1, MOST_VALUES_IN_A_RULE + 1, MOST_VALUES_IN_A_RULE),
        (MOST_VALUES // 100 + 1, 100, MOST_VALUES),
    ],
)
def test_a_larger_policy_is_refused_unless_a_run_stored_it(tmp_path, rules, values, limit):
    path = write_text(tmp_path, rules_of_size(rules, values))
    with pytest.raises(KpdError, match=f"the limit is {limit:,}"):
        read_policy(path)
    assert len(read_policy(path, stored=True).rules) == rules
    assert f" {limit:,}" in (ROOT / "docs" / "rules.md").read_text()


def test_each_donor_may_choose_how_a_chain_ends(tmp_path):
    rows = graph_rows({"M": "a", "N": "b", "a": "", "b": ""}, donor_chain_end={"a": "bridge"})
    kinds = {
        row["donor_id"]: row["kind"] for row in read_rows(run_under(tmp_path, rows, "").path, "waiting_list")
    }
    assert kinds == {"Da": "bridge", "Db": "chain_end"}


def test_distance_and_match_probability(tmp_path):
    rows = graph_rows({"a": "bc", "b": "a", "c": "b"}, center={"b": "H", "c": "P"})
    result = run_under(tmp_path, rows, '[[rules]]\nname = "Far"\nof = "transplant.distance_km"\nrate = 1')
    # From Vienna to Haifa, by the law of cosines. Center P has no coordinates.
    one, other, between = map(radians, (48.21, 32.79, 34.99 - 16.37))
    km = round(6371 * acos(sin(one) * sin(other) + cos(one) * cos(other) * cos(between)))
    assert arc_points(result) == {("Da", "b"): km, ("Db", "a"): km, ("Da", "c"): 0, ("Dc", "b"): 0}
    shares = {row["recipient_id"]: row["match_probability"] for row in read_rows(result.path, "recipients")}
    assert shares == {"a": 0.5, "b": 1, "c": 0.5}


@pytest.mark.parametrize("text", blocks(ROOT / "docs" / "rules.md", "toml"))
def test_the_manuals_policies_are_valid(tmp_path, text):
    assert read_policy(write_text(tmp_path, text)).rules


def test_an_instance_file_keeps_its_own_scores_and_takes_no_ban(tmp_path):
    def run(policy):
        pool = ROOT / "examples" / "instances" / "pool.wmd"
        return kpd.run(pool, registry=tmp_path / "registry", policy=write_text(tmp_path, policy), as_of=AS_OF)

    assert "has its own scores" in messages(run('extends = "uk"'), "idle_rule")[0]
    assert "no rule can forbid" in run(EBV).problem


def test_two_countries_share_no_state_or_region(tmp_path):
    places = {"state": dict.fromkeys("abc", "WA"), "region": dict.fromkeys("abc", "6")}
    rows = graph_rows(
        {"a": "bc", "b": "a", "c": "a"}, center={"b": "H", "c": "N"}, donor_travel={"b": "state"}, **places
    )
    db = arcs_of([write_pool(tmp_path, rows)], Policy())
    assert sorted(db.sql("select donor_id, recipient_id, points from arcs").fetchall()) == [
        ("Da", "b", 0),
        ("Da", "c", 50),
        ("Dc", "a", 50),
    ]
