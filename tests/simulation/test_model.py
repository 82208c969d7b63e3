"""Inheritance, antibodies and who joins the pool."""

from collections import Counter

import numpy as np
import pytest

from kpd import hla
from kpd.errors import KpdError
from kpd.studies.simulation import Parameters, genetics, simulate
from kpd.studies.simulation.parameters import Relations
from kpd.studies.simulation.relatives import draw_strangers

TAKES = {"O": {"O"}, "A": {"O", "A"}, "B": {"O", "B"}, "AB": {"O", "A", "B", "AB"}}
NO_ANTIBODIES = {
    "cpra": [{"share": 1.0, "lowest": 0, "highest": 0}],
    "patients": {"sensitized_by_pregnancy": 0},
}


def pairs_of(registry):
    recipients = {each["recipient_id"]: each for each in registry.recipients}
    return [(recipients[each["recipient_id"]], each) for each in registry.donors if each["recipient_id"]]


def related(relation, pairs=1500, **keys):
    shares = dict.fromkeys(Relations.model_fields, 0) | {relation: 1}
    return simulate(pairs, 0, Parameters(relations=shares, **NO_ANTIBODIES, **keys))


def shares_a_haplotype(recipient, donor):
    return not hla.missing_loci(set(recipient["recipient_hla"]) & set(donor["donor_hla"]))


@pytest.mark.parametrize(
    ("relation", "ages", "older"), [("parent", range(56), 1), ("child", range(36, 99), -1)]
)
def test_parents_and_children_share_a_haplotype_and_a_blood_group_gene(relation, ages, older):
    pairs = [pair for pair in pairs_of(related(relation)) if pair[0]["recipient_age"] in ages]
    assert len(pairs) > 900
    for recipient, donor in pairs:
        assert shares_a_haplotype(recipient, donor)
        assert {recipient["recipient_abo"], donor["donor_abo"]} != {"O", "AB"}
        assert older * (donor["donor_age"] - recipient["recipient_age"]) >= 15


def test_a_quarter_of_siblings_are_identical_and_strangers_hardly_ever():
    def identical(relation):
        adults = [pair for pair in pairs_of(related(relation)) if pair[0]["recipient_age"] >= 18]
        return np.mean([recipient["recipient_hla"] == donor["donor_hla"] for recipient, donor in adults])

    assert identical("sibling") == pytest.approx(0.25, abs=0.035)
    assert identical("spouse") < 0.005


@pytest.mark.parametrize("relation", ["parent", "spouse"])
def test_nobody_offers_twice(relation):
    """A third parent, or a second spouse, would be the same person again."""
    registry = related(relation, 200, donors={"per_patient": [0, 0, 1]})
    assert len(registry.donors) == 600
    assert len({(each["recipient_id"], each["donor_hla"]) for each in registry.donors}) >= 598


def test_blood_groups_are_those_of_the_us():
    """Saidman's figures for donors and patients."""
    groups = Counter(
        each["donor_abo"] for each in draw_strangers(np.random.default_rng(0), 20_000, Parameters())
    )
    expected = {"O": 0.481, "A": 0.337, "B": 0.143, "AB": 0.039}
    assert {group: groups[group] / 20_000 for group in genetics.GROUPS} == pytest.approx(expected, abs=0.025)


def test_antibody_lists_rule_out_the_stated_share_of_donors():
    parameters = Parameters(ancestry={"white": 0.2, "asian": 0.5})
    donors = [set(each["donor_hla"]) for each in draw_strangers(np.random.default_rng(1), 12_000, parameters)]
    recipients = simulate(120, 0, parameters).recipients
    assert {each["cpra"] // 25 for each in recipients} == set(range(5))
    for recipient in recipients:
        antibodies = set(recipient["unacceptable_antigens"])
        assert antibodies.isdisjoint(recipient["recipient_hla"])
        ruled_out = np.mean([not antibodies.isdisjoint(donor) for donor in donors])
        assert recipient["cpra"] == pytest.approx(100 * ruled_out, abs=2)


def test_lists_stay_in_their_band():
    bands = [{"share": 1.0, "lowest": 80, "highest": 99}]
    assert all(80 <= each["cpra"] <= 99 for each in simulate(300, 0, Parameters(cpra=bands)).recipients)


def test_only_the_pairs_who_say_so_are_compatible():
    donors = {"per_patient": [0.5, 0.5], "compatible_pairs": 0.5, "non_directed": 0.1}
    registry = simulate(200, 0, Parameters(donors=donors))
    names = hla.nomenclature("who")
    compatible = {
        recipient["recipient_id"]
        for recipient, donor in pairs_of(registry)
        if donor["donor_abo"] in TAKES[recipient["recipient_abo"]]
        and hla.crossmatch(donor["donor_hla"], recipient["unacceptable_antigens"], names) == "negative"
    }
    assert compatible == {each["recipient_id"] for each in registry.recipients if each["compatible_pair"]}
    assert (len(registry.recipients), len(compatible)) == (300, 100)
    assert sum(each["recipient_id"] is None for each in registry.donors) == 20


def test_other_donors_leave_the_incompatible_pairs_as_they_were():
    plain = simulate(50, 3, Parameters())
    richer = simulate(50, 3, Parameters(donors={"compatible_pairs": 1, "non_directed": 0.1}))
    assert (richer.recipients[:50], richer.donors[:50]) == (plain.recipients, plain.donors)


def test_the_pool_has_the_papers_totals():
    recipients = simulate(15_000, 0, Parameters()).recipients

    def of_750(condition):
        return 750 * np.mean([condition(each) for each in recipients])

    assert of_750(lambda each: each["cpra"] >= 80) == pytest.approx(211.64, rel=0.05)
    assert of_750(lambda each: each["recipient_age"] < 18) == pytest.approx(22.36, rel=0.12)
    assert 0 < of_750(lambda each: each["prior_living_donor"]) < 1


def test_parameters_that_allow_no_such_pair_are_an_error_and_not_an_endless_search():
    unrelated = dict.fromkeys(Relations.model_fields, 0) | {"unrelated": 1}
    bands = [{"share": 1.0, "lowest": 100, "highest": 100}]
    with pytest.raises(KpdError, match="hardly any pair is compatible"):
        simulate(100, 0, Parameters(cpra=bands, relations=unrelated, donors={"compatible_pairs": 1}))
