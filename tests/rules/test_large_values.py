"""Rates whose products are far beyond 64 bits before their cap."""

from fractions import Fraction

import pytest

import kpd
from tests.rules.support import arc_points, days_ago, run_under, write_pool, write_text
from tests.support import AS_OF, graph_rows

pytestmark = pytest.mark.slow

HUGE = "9e99"
# The second rule earns nothing, and makes the unit so fine that a large rate or cap alone overflows.
POLICY = """
[columns]
score = {{ of = "recipient", type = "number" }}
donor_score = {{ of = "donor", type = "number" }}
[[rules]]
name = "Large"
{rule}
[[rules]]
name = "Fine"
when = {{ "recipient.urgent" = true }}
add = "1/100000000"
"""


def pairs(of_a, of_b):
    rows = graph_rows({"a": "b", "b": "a"}, donor_age={"a": 30, "b": 50}, recipient_age={"a": 50, "b": 60})
    return [
        row | {"score": value, "donor_score": value, "listed_on": days_ago(days)}
        for row, value, days in zip(rows, (of_a, of_b), (0, 3000), strict=True)
    ]


@pytest.mark.parametrize(
    ("fact", "terms", "values", "to_a", "to_b"),
    [
        ("recipient.score", "rate = 1\ncap = 20", ("3.333333", "20260101120000"), "3.333333", 20),
        ("recipient.score", "rate = -3\ncap = 20", ("6.666666", f"-{HUGE}"), "-19.999998", 20),
        ("donor.donor_score", "rate = 3\ncap = 20", ("", HUGE), 20, 0),
        ("own_donor.donor_score", "rate = 3\ncap = 20", ("6.666667", f"-{HUGE}"), 20, -20),
        ("recipient.days_waiting", "rate = 1e12\ncap = 20", ("", ""), 0, 20),
        ("transplant.age_gap", "rate = 1e12\ncap = 20", ("", ""), 0, 20),
        ("recipient.score", "rate = 1\ncap = 1e12", ("1", "2"), 1, 2),
        ("recipient.score", "rate = 1e12", ("0", ""), 0, 0),
        ("recipient.score", "rate = 0", ("1", HUGE), 0, 0),
    ],
    ids=["product", "negative", "donor", "own donor", "days", "transplant", "cap", "rate", "no rate"],
)
def test_a_rate_is_exact_wherever_its_result_fits(tmp_path, fact, terms, values, to_a, to_b):
    result = run_under(tmp_path, pairs(*values), POLICY.format(rule=f'of = "{fact}"\n{terms}'))
    assert arc_points(result) == {("Db", "a"): Fraction(to_a), ("Da", "b"): Fraction(to_b)}
    assert kpd.verify(result.path).verified


def test_a_result_that_cannot_fit_blocks_and_names_the_rule_but_no_value(tmp_path):
    value = "20260101120000"
    policy = write_text(tmp_path, POLICY.format(rule='of = "recipient.score"\nrate = 1e12'))
    paths = write_pool(tmp_path, pairs("1", value))
    result = kpd.run(paths, registry=tmp_path / "registry", policy=policy, as_of=AS_OF)
    assert result.status == "blocked"
    assert "'Large'" in result.problem
    assert value[:8] not in result.problem.replace(",", "")
