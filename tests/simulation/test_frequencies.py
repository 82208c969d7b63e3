"""The simulator's own tables against the published ones."""

import csv
from collections import Counter

import numpy as np
import pytest

from kpd.hla.canonical import PARENT
from kpd.studies.simulation import genetics
from kpd.studies.simulation.genetics import ANTIGENS
from kpd.studies.simulation.geography import lay_out_centers
from kpd.studies.simulation.parameters import Ancestry
from kpd.studies.simulation.sensitization import cpra

ANCESTRIES = list(Ancestry.model_fields)


def read(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def ours(antigen):
    """A variant, such as A203, counts as its antigen."""
    return antigen if antigen in ANTIGENS else PARENT.get(antigen)


@pytest.mark.parametrize(
    ("ancestry", "population"), list(enumerate(["european", "african_american", "mexican", "chinese"]))
)
def test_antigen_frequencies_are_within_rounding_of_the_published(shared, ancestry, population):
    published = Counter()
    for row in read(shared / "hla" / "antigen_frequencies_us.csv"):
        published[ours(row["antigen"])] += float(row[population])
    expected = np.array([published[antigen] for antigen in ANTIGENS])
    people = genetics.draw_people(np.random.default_rng(0), np.full(50_000, ancestry))
    drawn = np.bincount(people[:, :, : genetics.ABO].ravel(), minlength=len(ANTIGENS)) / 100_000
    assert np.abs(drawn - expected).max() < 0.013
    assert all(expected[locus].sum() > 0.97 for locus in genetics.LOCI)


@pytest.mark.parametrize("ancestry", range(4))
def test_common_haplotypes_are_the_published_ones(shared, ancestry):
    rows = read(shared / "hla" / "haplotypes_abdr_us.csv")
    published = {(row["a"], row["b"], row["dr"]): float(row[ANCESTRIES[ancestry]]) for row in rows}
    for haplotype, share in zip(genetics.COMMON, genetics.COMMON_SHARES[ancestry], strict=True):
        assert share == pytest.approx(published[tuple(ANTIGENS[each] for each in haplotype)], abs=0.006)
    assert genetics.OTHER_FREQUENCIES.min() >= 0


def test_cpra_agrees_with_the_published_haplotypes(shared):
    rows = read(shared / "hla" / "haplotypes_abdr_us.csv")
    frequencies = np.array([[float(row[name]) for name in ANCESTRIES] for row in rows])
    shares = Ancestry().shares()
    lists = np.random.default_rng(0).random((40, len(ANTIGENS))) < np.linspace(0.01, 0.6, 40)[:, None]
    for unacceptable, stated in zip(lists, cpra(lists, shares), strict=True):
        named = set(np.array(ANTIGENS)[unacceptable])
        clear = [named.isdisjoint(ours(row[locus]) for locus in ("a", "b", "dr")) for row in rows]
        assert stated == pytest.approx(100 * (1 - frequencies[clear].sum(axis=0) ** 2 @ shares), abs=4)


def test_centers_are_uneven_and_lie_in_their_real_regions(shared):
    regions = {
        row["state"]: {row["region"], row["other_region"]}
        for row in read(shared / "hla" / "optn_regions.csv")
    }
    assert all(center.region in regions[center.state] for center in lay_out_centers(1000))
    centers = lay_out_centers(60)
    assert len({center.name for center in centers}) == 60
    assert len({center.region for center in centers}) == 11
    assert max(center.size for center in centers) > 5 * min(center.size for center in centers)
