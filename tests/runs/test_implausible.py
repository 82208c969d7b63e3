"""Centers whose typings or antibodies no laboratory would believe."""

import random
from dataclasses import replace
from fractions import Fraction
from math import comb

import pytest

from kpd.intake import check_submissions
from kpd.policy import Policy, find_policy
from kpd.pool.quality import judge_pool
from kpd.pool.tallies import HOMOZYGOUS, RARE, SHORT_OF_CPRA, most_doubtful, tally_centers
from kpd.studies.simulation import Parameters, as_pool, simulate
from tests.conftest import ROOT
from tests.runs.damage import DAMAGES, failing, measure, registries
from tests.support import AS_OF, write_rows

pytestmark = pytest.mark.slow

CODES = {"homozygous_center", "missing_antibodies"}
SOUND = {"donor_typings": set(), "recipient_typings": set(), "antibodies": set()}
TYPING = "A1 A2 B7 B8 DR4 DR15"


def pool_with(name):
    """A simulated pool, and the one center of it that is damaged."""
    registry = simulate(60, 1, Parameters(centers=3))
    (column, _, damage), center, rng = DAMAGES[name], registry.donors[0]["center"], random.Random(0)
    for person in (*registry.donors, *registry.recipients):
        if person["center"] == center and column in person:
            person[column] = damage(person[column], rng)
    return as_pool(registry), center


def judged(pool, **quality):
    report, _ = judge_pool(pool.tables, Policy(quality=quality), None)
    return [(each.code, each.severity, each.center) for each in report if each.code in CODES]


def read(folder, pairs, **cells):
    row = {"recipient_abo": "O", "donor_abo": "A", "donor_hla": TYPING} | cells
    rows = [row | {"recipient_id": f"R{n}", "donor_id": f"D{n}"} for n in range(pairs)]
    pool = check_submissions([write_rows(folder / "X.csv", rows)], Policy(), AS_OF)
    assert len(pool.recipients) == pairs
    return pool


@pytest.mark.parametrize(
    ("damage", "code"),
    [
        ("Donors' second A, B and DR", "homozygous_center"),
        ("Recipients' second A, B and DR", "homozygous_center"),
        ("All antibodies", "missing_antibodies"),
    ],
)
def test_the_damaged_center_alone_is_named_and_the_policy_says_what_follows(damage, code):
    pool, center = pool_with(damage)
    assert judged(pool) == [(code, "warning", center)]
    assert judged(pool, **{code: "block"}) == [(code, "error", center)]
    assert judged(pool, **{code: "block"}, small_pool=100) == [(code, "warning", center)]
    assert judged(pool, **{code: "ignore"}) == []


@pytest.mark.parametrize(
    ("typing", "loci", "fewest"),
    [
        ("A1 B7 DR4", "A, B, DRB1", 5),
        ("A1 A1 B7 B7 DR4 DR4", "A, B, DRB1", 5),
        ("A1 A2 B7 DR4 DR15", "B", 9),
        (f"{TYPING} DQ6", "DQB1", 9),
    ],
)
def test_the_smallest_center_that_is_caught(tmp_path, typing, loci, fewest):
    assert failing(read(tmp_path, fewest - 1, donor_hla=typing).tables) == SOUND
    (row,) = tally_centers(read(tmp_path, fewest, donor_hla=typing).tables)["donor_typings"].itertuples()
    assert (row.loci, row.people, row.doubtful, row.most_doubtful) == (loci, fewest, fewest, fewest - 1)


@pytest.mark.parametrize(
    ("cells", "caught"),
    [
        ({"cpra": 95, "unacceptable_antigens": "A3"}, {"X"}),
        ({"cpra": 95, "unacceptable_antigens": "A2"}, set()),
        ({"cpra": 95, "unacceptable_antigens": "DQ6"}, set()),
        ({"cpra": 15}, set()),
        ({}, set()),
    ],
    ids=["short", "accounted for", "donors untyped", "low cPRA", "no cPRA"],
)
def test_only_a_cpra_that_the_donors_refute_counts(tmp_path, cells, caught):
    assert failing(read(tmp_path, 10, **cells).tables) == SOUND | {"antibodies": caught}


def test_weak_antibodies_were_not_lost(tmp_path):
    pool = read(tmp_path, 10, cpra=95, unacceptable_antigens="A2").tables
    swapped = {"unacceptable_antigens": "weak_antibodies", "weak_antibodies": "unacceptable_antigens"}
    assert failing(pool | {"recipients": pool["recipients"].rename_columns(swapped)}) == SOUND


def test_an_instance_file_has_no_antibodies_to_judge():
    pool, _ = pool_with("All antibodies")
    assert failing(replace(pool, listed_arcs=pool.excluded_arcs).tables) == SOUND


@pytest.mark.parametrize("limit", sorted({SHORT_OF_CPRA, *HOMOZYGOUS.values()}))
def test_a_limit_is_the_binomial_tail_or_the_share(limit):
    rate = Fraction(str(limit.rate))
    for people in range(1, 61):
        chances = [comb(people, k) * rate**k * (1 - rate) ** (people - k) for k in range(people + 1)]
        passing = [k for k in range(people + 1) if sum(chances[k:]) >= RARE or k <= limit.share * people]
        assert most_doubtful(people, limit) == max(*passing, limit.people)


def test_true_pools_pass_and_damaged_centers_are_caught():
    counts = measure(registries([0], pairs=(5, 20, 100)))
    assert not any(name == "Nothing" for name, _ in counts)
    for size in ("9 to 29", "30 or more"):
        assert (
            counts["Donors' second B", size] == counts["All antibodies", size] == counts["Centers", size] > 0
        )
    for name in ("Donors' second A, B and DR", "Recipients' second A, B and DR"):
        assert counts[name, "9 to 29"] == counts["Centers", "9 to 29"] > 0


def read_folder(folder):
    return check_submissions([folder], find_policy([folder]), AS_OF).tables


def test_the_example_passes():
    assert failing(read_folder(ROOT / "examples/submissions")) == SOUND


def test_the_national_pool_passes(shared):
    assert failing(read_folder(shared / "pools/national-750/submissions")) == SOUND
