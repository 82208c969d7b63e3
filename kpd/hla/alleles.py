"""What the rules in force know about an allele: its antigens and its P group."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from kpd.hla import catalogue
from kpd.hla.canonical import (
    family_of,
    is_allele,
    is_molecular,
    lineage,
    locus_of,
    narrowest,
    split_level,
    split_molecular,
)
from kpd.hla.catalogue import ANTIGEN_PREFIX, DPA1_ANTIGEN, GENE_ANTIGEN, MIXED_FAMILIES

Equivalences = Literal["who", "optn"]


@dataclass(frozen=True, eq=False)
class Nomenclature:
    """The rules in force. Made by `nomenclature`, and hashed by identity so that it is a cheap cache key."""

    equivalences: Equivalences
    listed: Mapping[str, frozenset[str]]
    """The serological antigens that an allele may be, where its family does not say."""
    assigned: Mapping[str, frozenset[str]]
    """The antigens of 2026 that WHO's file gives an allele."""
    groups: Mapping[str, tuple[str, ...]]
    """For an allele in a P group, the group's known members. The first is the one that stands for all."""
    grouped: frozenset[str]
    """The alleles that WHO's file of P groups lists, whether in a group or alone."""


def group_of(allele: str, names: Nomenclature) -> tuple[str, ...]:
    """The alleles known to have this one's binding domain, itself among them."""
    return names.groups.get(allele, (allele,))


def target_of(allele: str, names: Nomenclature) -> str:
    """The allele that stands for this one's P group."""
    return group_of(allele, names)[0]


def catalogued_as(allele: str, names: Nomenclature) -> str | None:
    """The allele itself if the catalogue has it, or else one in its P group. None means that it is rare."""
    return next((each for each in (allele, target_of(allele, names)) if each in catalogue.ANTIGEN), None)


def is_group_known(allele: str, names: Nomenclature) -> bool:
    """Whether the allele is sure to differ from every catalogued allele outside `group_of`."""
    return allele in names.grouped or catalogued_as(allele, names) is not None


def is_group_open(allele: str, names: Nomenclature) -> bool:
    """Whether the allele is a common one whose P group is known to hold rare alleles too."""
    return catalogued_as(allele, names) in catalogue.IN_OPEN_GROUP


def group_scope(code: str) -> str:
    """Where the rest of an allele's P group is to be found: its family, or for DPB1 the whole locus."""
    return "DPB1" if locus_of(code) == "DPB1" else family_of(code)


def members_of(code: str) -> list[str]:
    """The alleles of a DPB1 family, which has one unless it is DPB1*02 or DPB1*04. Any other code alone."""
    if not code.startswith("DPB1*") or is_allele(code):
        return [code]
    number = split_molecular(code)[1]
    return [f"DPB1*{number:02}:0{second}" for second in ((1, 2) if number in (2, 4) else (1,))]


def usual_antigens(family: str) -> frozenset[str]:
    """What a family's alleles are, exceptions aside. Empty for DQA1 and DPB1."""
    gene, first_field = split_molecular(family)
    if gene in ANTIGEN_PREFIX:
        return narrowest(MIXED_FAMILIES.get(family, [f"{ANTIGEN_PREFIX[gene]}{first_field}"]))
    antigen = GENE_ANTIGEN.get(gene) or DPA1_ANTIGEN.get(family)
    return frozenset([antigen] if antigen else [])


def antigens_of(code: str, names: Nomenclature) -> frozenset[str]:
    """The narrowest serological antigens that one expressed code may be, a family's exceptions aside."""
    if not is_molecular(code):
        return narrowest([code])
    listed = names.listed.get(code.removesuffix("G"))
    return narrowest(listed) if listed else usual_antigens(family_of(code))


@lru_cache(maxsize=1 << 15)
def assignments(allele: str, names: Nomenclature) -> tuple[frozenset[str], ...]:
    """The antigens that an allele may be by serology, and by the names of 2026 where those are known.

    The two mostly agree. Where they do not, the allele counts as both.
    """
    known = catalogued_as(allele, names) or allele
    old = antigens_of(known, names)
    new = names.assigned.get(known, frozenset()).union(catalogue.ANTIGEN.get(known, ()))
    if agreed := old.intersection(_with_ancestors(new)):
        # The new name settles which of its family's antigens the allele is.
        old = agreed | (old - usual_antigens(family_of(known)))
    return tuple(antigens for antigens in (old, new) if antigens)


@lru_cache(maxsize=1 << 15)
def parent_antigens(allele: str, names: Nomenclature) -> frozenset[str]:
    """The antigens, at split level, that an allele certainly is. Families serve for the alpha chains."""
    family = family_of(catalogued_as(allele, names) or allele)
    if locus_of(allele) in ("DQA1", "DPA1"):
        return frozenset([family])
    splits = (set(map(split_level, antigens)) for antigens in assignments(allele, names))
    found = {antigen for antigens in splits if len(antigens) == 1 for antigen in antigens}
    if len(members_of(shared := family_of(target_of(allele, names)))) > 1:
        found.add(shared)  # DP2 and DP4
    return frozenset(antigen for antigen in found if locus_of(antigen) == locus_of(allele))


def _with_ancestors(antigens: Iterable[str]) -> set[str]:
    return {name for antigen in antigens for name in lineage(antigen)}
