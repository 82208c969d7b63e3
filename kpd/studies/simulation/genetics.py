"""Draw people from a population, and children from their parents.

A person's genes are an array of two rows, one from each parent: the A, B and DR antigen as places in
ANTIGENS, then the blood group gene. Every function takes many people at once, along the first axis.
"""

import tomllib
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from kpd.studies.simulation.parameters import normalized

Array = NDArray[Any]

_PERCENTS = tomllib.loads(
    files("kpd.studies.simulation").joinpath("frequencies.toml").read_text(encoding="utf-8")
)
_LOCI: list[dict[str, list[float]]] = list(_PERCENTS["antigens"].values())
# In the order of the alphabet, which is the order of every list in a pool.
ANTIGENS = tuple(name for locus in _LOCI for name in sorted(locus))
LOCI = tuple(slice(ANTIGENS.index(min(locus)), ANTIGENS.index(max(locus)) + 1) for locus in _LOCI)
ABO = len(LOCI)
# The O gene is 0, A is 1 and B is 2, so a blood group is the bitwise or of two genes.
GROUPS = ("O", "A", "B", "AB")

# Frequencies have one row for each ancestry.
FREQUENCIES = np.hstack(
    [normalized(np.transpose([locus[name] for name in sorted(locus)])) for locus in _LOCI]
)
COMMON = np.array([[ANTIGENS.index(name) for name in names.split()] for names in _PERCENTS["haplotypes"]])
COMMON_SHARES = np.transpose(list(_PERCENTS["haplotypes"].values())) / 100
OTHER_SHARE = 1 - COMMON_SHARES.sum(axis=1)
# What the common haplotypes leave of each antigen, so that the antigens keep their frequencies.
OTHER_FREQUENCIES = (FREQUENCIES - COMMON_SHARES @ np.eye(len(ANTIGENS))[COMMON].sum(axis=1)) / OTHER_SHARE[
    :, None
]
_GROUP_GENES = normalized(np.transpose(list(_PERCENTS["blood_group_genes"].values())))


def choose(rng: Generator, shares: Array, rows: Array) -> Array:
    """Choose one column for each of the rows named, by that row's shares."""
    chosen: Array = np.count_nonzero(rng.random((len(rows), 1)) >= shares.cumsum(axis=1)[rows, :-1], axis=1)
    return chosen


def draw_people(rng: Generator, ancestry: Array) -> Array:
    """Draw two haplotypes, each with a blood group gene, for each person of the given ancestry."""
    twice = ancestry.repeat(2)
    genes = np.column_stack(
        [locus.start + choose(rng, OTHER_FREQUENCIES[:, locus], twice) for locus in LOCI]
        + [choose(rng, _GROUP_GENES, twice)]
    )
    haplotype = choose(rng, np.column_stack([COMMON_SHARES, OTHER_SHARE]), twice)
    common = haplotype < len(COMMON)
    genes[common, :ABO] = COMMON[haplotype[common]]
    return genes.reshape(len(ancestry), 2, ABO + 1)


def conceive(rng: Generator, one: Array, other: Array) -> Array:
    """Draw a child of each two parents."""
    return np.stack([_pass_on(rng, one), _pass_on(rng, other)], axis=1)


def _pass_on(rng: Generator, parents: Array) -> Array:
    """Draw one whole HLA haplotype, and one blood group gene, which lies on another chromosome."""
    each = np.arange(len(parents))
    haplotype, gene = rng.integers(2, size=(2, len(parents)))
    return np.column_stack([parents[each, haplotype, :ABO], parents[each, gene, ABO]])


def blood_groups(people: Array) -> Array:
    """Return each person's blood group, as its place in GROUPS."""
    groups: Array = people[:, 0, ABO] | people[:, 1, ABO]
    return groups


def typings(people: Array) -> Array:
    """Return, for each person and each of ANTIGENS, whether they carry it."""
    carried = np.zeros((len(people), len(ANTIGENS)), dtype=bool)
    np.put_along_axis(carried, people[:, :, :ABO].reshape(len(people), 2 * ABO), True, axis=1)
    return carried
