"""What a code says about the molecule that it names: what it certainly is, and what it may be."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Literal, NamedTuple

from kpd.hla.codes import (
    ANTIGENS,
    EPITOPES,
    below,
    family_code,
    family_of,
    is_allele,
    is_molecular,
    is_null,
    lineage,
    narrowest,
    split_molecular,
)
from kpd.hla.tables import (
    ANTIGEN_PREFIX,
    ATYPICAL_BW6,
    BW_CARRIERS,
    FIRST_FIELDS,
    GENE_ANTIGEN,
    GROUP_MEMBERS,
    MIXED_FAMILIES,
)

Equivalences = Literal["who", "optn"]

EPITOPE_OF = {name: epitope for epitope, carriers in BW_CARRIERS.items() for name in carriers}


@dataclass(frozen=True, eq=False)
class Nomenclature:
    """The rules in force. Made by `nomenclature`, and hashed by identity so that it is a cheap cache key."""

    equivalences: Equivalences
    listed: Mapping[str, frozenset[str]]
    """The antigens that an allele may be, where its family does not say."""

    @cached_property
    def exceptions(self) -> Mapping[str, list[str]]:
        """By family, one allele for each way of differing from the family's usual antigen or epitope."""
        kinds = {
            (family_of(allele), self.listed.get(allele), EPITOPE_OF.get(allele)): allele
            for allele in (*self.listed, *filter(is_allele, EPITOPE_OF))
        }
        families: dict[str, list[str]] = {}
        for (family, *_), allele in kinds.items():
            families.setdefault(family, []).append(allele)
        return families


class Reach(NamedTuple):
    """The specificities that certainly hit a molecule, and all those that may (the certain among them)."""

    certain: frozenset[str]
    possible: frozenset[str]

    def plus(self, certain: Iterable[str] = (), possible: Iterable[str] = ()) -> "Reach":
        sure = self.certain.union(certain)
        return Reach(sure, self.possible.union(sure, possible))


NOTHING = Reach(frozenset(), frozenset())


def one_of(readings: Iterable[Reach]) -> Reach:
    """Certain under every reading, possible under any."""
    certain, possible = zip(*list(readings) or [NOTHING], strict=True)
    return Reach(frozenset.intersection(*certain), frozenset.union(*possible))


def any_allele_of(name: str) -> str:
    """Stands, among the possible specificities, for each allele of an antigen or family."""
    return f"any {name}"


def usual_antigens(family: str) -> frozenset[str]:
    """What a family's alleles are, exceptions aside. Empty for DQA1 and DP, which have no antigen names."""
    gene, first_field = split_molecular(family)
    if gene in ANTIGEN_PREFIX:
        return narrowest(MIXED_FAMILIES.get(family, [f"{ANTIGEN_PREFIX[gene]}{first_field}"]))
    return frozenset([GENE_ANTIGEN[gene]] if gene in GENE_ANTIGEN else [])


def antigens_of(code: str, names: Nomenclature) -> frozenset[str]:
    """The narrowest antigens that one expressed code may be, leaving out a family's rare exceptions."""
    if not is_molecular(code):
        return narrowest([code])
    listed = names.listed.get(code.removesuffix("G"))
    return narrowest(listed) if listed else usual_antigens(family_of(code))


@lru_cache(maxsize=1 << 15)
def reach(code: str, names: Nomenclature) -> Reach:
    """The specificities that hit one value of a typing."""
    if "/" in code:
        return one_of(reach(reading, names) for reading in code.split("/"))
    if is_null(code):
        return NOTHING
    if code in EPITOPES:
        return NOTHING.plus([code])
    if code.endswith("G"):
        members = one_of(reach(member, names) for member in GROUP_MEMBERS[code[:-1]])
        return reach(code[:-1], names).plus(possible=members.possible)
    if not is_molecular(code):
        return _antigen_reach(code, names)
    found = one_of(_exactly(antigen) for antigen in antigens_of(code, names))
    if code in EPITOPE_OF:
        found = Reach(found.certain - EPITOPES, found.possible - EPITOPES).plus([EPITOPE_OF[code]])
    if is_allele(code):
        return found.plus([code, family_of(code)])
    unusual = [*names.exceptions.get(code, ()), *_grouped_with().get(code, ())]
    rare = one_of(reach(allele, names) for allele in unusual)
    return found.plus([code], [any_allele_of(code), *rare.possible])


def _antigen_reach(antigen: str, names: Nomenclature) -> Reach:
    usual = one_of(_exactly(split) for split in narrowest([antigen]))
    # The epitope comes from the name as typed: B27 is Bw4, though its variant B2708 is not.
    variants = one_of(_exactly(variant) for variant in below(antigen)).possible - EPITOPES
    families = _families(names)
    sources = {family for variant in below(antigen) for family in families[variant]}
    alleles = {any_allele_of(variant) for variant in below(antigen)}
    # B15 and B40 are also how people shorten B*15 and B*40, which reach further.
    alleles.update(any_allele_of(family) for family in sources if _namesake(family) == antigen)
    return usual.plus(possible=variants | sources | alleles)


@cache
def _exactly(antigen: str) -> Reach:
    """The reach of a molecule that is this narrowest antigen and none of its variants."""
    above = lineage(antigen)
    certain = set(above)
    certain.update([EPITOPE_OF[name] for name in above if name in EPITOPE_OF][:1])
    certain.update(_usual_family()[name] for name in above if name in _usual_family())
    return NOTHING.plus(certain, ["Bw6"] if antigen in ATYPICAL_BW6 else [])


def _namesake(family: str) -> str:
    gene, first_field = split_molecular(family)
    return f"{ANTIGEN_PREFIX.get(gene, gene)}{first_field}"


def _families_of(genes: Iterable[str]) -> list[str]:
    return [family_code(gene, number) for gene in genes for number in FIRST_FIELDS[gene]]


@cache
def _usual_family() -> dict[str, str]:
    """The family of each antigen that has just one, which DR51, DR52 and DR53 have not."""
    usual = {antigen: family for family in _families_of(ANTIGEN_PREFIX) for antigen in usual_antigens(family)}
    return usual | {"B4005": "B*40"}


@lru_cache(maxsize=8)
def _families(names: Nomenclature) -> Mapping[str, set[str]]:
    """For each antigen, every family with an allele that may be it."""
    families: dict[str, set[str]] = {antigen: set() for antigen in ANTIGENS}
    for family in _families_of([*ANTIGEN_PREFIX, *GENE_ANTIGEN]):
        for code in (family, *names.exceptions.get(family, ())):
            for antigen in antigens_of(code, names):
                families[antigen].add(family)
    return families


@cache
def _grouped_with() -> dict[str, list[str]]:
    """By family, the alleles that share a group with one of its own: a MAC code may hide them."""
    grouped: dict[str, list[str]] = {}
    for allele, members in GROUP_MEMBERS.items():
        grouped.setdefault(family_of(allele), []).extend(members)
    return grouped
