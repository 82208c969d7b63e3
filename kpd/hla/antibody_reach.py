"""The names under which an antibody can hit one value of a typing, certainly or possibly."""

from collections.abc import Iterable
from functools import cache, lru_cache
from typing import NamedTuple

from kpd.hla import catalogue
from kpd.hla.alleles import (
    Nomenclature,
    assignments,
    catalogued_as,
    group_of,
    group_scope,
    is_group_known,
    is_group_open,
    members_of,
    target_of,
    usual_antigens,
)
from kpd.hla.canonical import (
    ANTIGENS,
    below,
    family_code,
    family_of,
    is_allele,
    is_molecular,
    is_null,
    lineage,
    locus_of,
    molecular_reading,
    narrowest,
    split_molecular,
)
from kpd.hla.catalogue import (
    ANTIGEN_PREFIX,
    BW_CARRIERS,
    BW_EPITOPES,
    DP_EPITOPES,
    DPA1_ANTIGEN,
    FAMILY_ALSO,
    FIRST_FIELDS,
    GENE_ANTIGEN,
    LOCUS_EPITOPES,
    SPELT_GROUPS,
)

EPITOPES = BW_EPITOPES | DP_EPITOPES
BW_OF = {name: label for label, carriers in BW_CARRIERS.items() for name in carriers}
DPB1_ANTIGENS = frozenset(antigen for antigen in ANTIGENS if locus_of(antigen) == "DPB1")


class Reach(NamedTuple):
    """The names that certainly hit a molecule, and all those that may (the certain among them)."""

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
    """Stands, in a reach, for each allele of an antigen or a family."""
    return f"any {name}"


def any_rare_allele_of(scope: str) -> str:
    """Stands, in a reach, for each allele of unknown P group in a family or DPB1."""
    return f"rare {scope}"


def any_open_group_of(scope: str) -> str:
    """Stands, in a reach, for each allele in a family or DPB1 whose P group a rare allele may be in."""
    return f"open {scope}"


def any_member_of(target: str) -> str:
    """Stands, in a reach, for each allele in a P group."""
    return f"group {target}"


@lru_cache(maxsize=1 << 15)
def reach(code: str, names: Nomenclature) -> Reach:
    """The names that hit one value of a typing."""
    if "/" in code:
        return one_of(reach(reading, names) for reading in code.split("/"))
    if is_null(code):
        return NOTHING
    if code in EPITOPES:
        return NOTHING.plus([code])
    if is_allele(code):
        return _group_reach(code, names)
    if is_molecular(code):
        return _family_reach(code, names)
    as_allele = molecular_reading(code)
    return one_of([_antigen_reach(code), *([reach(as_allele, names)] if as_allele != code else [])])


def _group_reach(code: str, names: Nomenclature) -> Reach:
    """An allele, allowing for the other members if it may be the name of a group."""
    allele = code.removesuffix("G")
    found = _allele_reach(allele, names)
    # Outside SPELT_GROUPS the parser drops the G, so the plain name may have been the group's.
    if code in SPELT_GROUPS or (allele in catalogue.ANTIGEN and allele != target_of(allele, names)):
        return found
    # A rare member does not cast doubt on a catalogued allele's group.
    members = [
        each
        for each in group_of(allele, names)
        if each in catalogue.ANTIGEN or not catalogued_as(each, names)
    ]
    return found.plus(possible=one_of(_allele_reach(each, names) for each in members).possible)


@lru_cache(maxsize=1 << 15)
def _allele_reach(allele: str, names: Nomenclature) -> Reach:
    known, family = catalogued_as(allele, names), family_of(allele)
    antigens = assignments(allele, names)
    if known:
        found = _catalogued_reach(antigens, catalogue.EPITOPES.get(known, ()))
    else:
        found = _rare_reach(antigens, family, is_assigned=allele in names.assigned)
    further = names.assigned.get(allele, frozenset()).union(
        *(catalogue.FURTHER_ANTIGENS.get(each, ()) for each in (allele, known or allele))
    )
    doubts = set(one_of(map(_exactly, further)).possible - EPITOPES)
    if is_group_open(allele, names):
        doubts.add(any_rare_allele_of(group_scope(allele)))
    if not is_group_known(allele, names):
        doubts.add(any_open_group_of(group_scope(allele)))
    return found.plus([allele, family, any_member_of(target_of(allele, names))], doubts)


@cache
def _catalogued_reach(antigens: tuple[frozenset[str], ...], epitopes: tuple[str, ...]) -> Reach:
    """The epitopes are the listed ones, or else those of the newest antigen."""
    found = _under_each(antigens)
    carried = _epitopes(epitopes) if epitopes else _under_each(antigens[-1:])
    found = Reach(found.certain - EPITOPES, found.possible - EPITOPES)
    return found.plus(carried.certain & EPITOPES, carried.possible & EPITOPES)


@cache
def _rare_reach(antigens: tuple[frozenset[str], ...], family: str, *, is_assigned: bool) -> Reach:
    """A rare allele keeps its family's epitope, and may carry any other that occurs at its locus."""
    locus = locus_of(family)
    usual = _under_each([usual_antigens(family)]).certain & EPITOPES
    found = _under_each(antigens).plus(usual, LOCUS_EPITOPES.get(locus, ()))
    if is_assigned:
        return found
    return found.plus(possible=_variants(DPB1_ANTIGENS if locus == "DPB1" else frozenset().union(*antigens)))


def _under_each(antigens: Iterable[frozenset[str]]) -> Reach:
    """The reach of a molecule that is one antigen of each set."""
    found = NOTHING
    for alternatives in antigens:
        found = found.plus(*one_of(map(_exactly, alternatives)))
    return found


def _family_reach(family: str, names: Nomenclature) -> Reach:
    if locus_of(family) == "DPB1":
        found = one_of(reach(allele, names) for allele in members_of(family))
        # A MAC code may hide other alleles, so only the antigen and the epitopes are certain.
        found = Reach(found.certain & (ANTIGENS | EPITOPES), found.possible)
    else:
        usual, also = usual_antigens(family), frozenset(FAMILY_ALSO.get(family, ()))
        doubts = one_of(map(_exactly, also)).possible | _variants(usual | also)
        found = one_of(map(_exactly, usual)).plus(possible=doubts)
    return found.plus([family], [any_allele_of(family)])


@cache
def _antigen_reach(antigen: str) -> Reach:
    # The epitope comes from the name as typed: B27 is Bw4, though its variant B2708 is not.
    usual = one_of(map(_exactly, narrowest([antigen])))
    if antigen in DPB1_ANTIGENS:
        members = (allele for allele, antigens in catalogue.ANTIGEN.items() if antigen in antigens)
        usual = usual.plus(*one_of(_epitopes(catalogue.EPITOPES[allele]) for allele in members))
    sources = {family for variant in below(antigen) for family in _families().get(variant, ())}
    alleles = {any_allele_of(variant) for variant in below(antigen)}
    # B15 and B40 are also how people shorten B*15 and B*40, which reach further.
    alleles.update(any_allele_of(family) for family in sources if _namesake(family) == antigen)
    return usual.plus(possible=_variants(frozenset([antigen])) | sources | alleles)


@cache
def _variants(antigens: frozenset[str]) -> frozenset[str]:
    """The names, epitopes aside, of everything under these antigens."""
    return one_of(_exactly(variant) for antigen in antigens for variant in below(antigen)).possible - EPITOPES


@cache
def _exactly(antigen: str) -> Reach:
    """The reach of a molecule that is this narrowest antigen and none of its variants."""
    above = lineage(antigen)
    families = [_usual_family()[name] for name in above if name in _usual_family()]
    return _epitopes([BW_OF[name] for name in above if name in BW_OF][:1]).plus([*above, *families])


def _epitopes(labels: Iterable[str]) -> Reach:
    """The epitopes in a table's labels, where `Bw6?` is a doubtful Bw6."""
    named = set(labels)
    return Reach(EPITOPES & named, EPITOPES & {label.removesuffix("?") for label in named})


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


@cache
def _families() -> dict[str, set[str]]:
    """For each antigen, every family that may be it."""
    families: dict[str, set[str]] = {}
    for family in (*_families_of([*ANTIGEN_PREFIX, *GENE_ANTIGEN]), *DPA1_ANTIGEN):
        for antigen in usual_antigens(family).union(FAMILY_ALSO.get(family, ())):
            for variant in below(antigen):
                families.setdefault(variant, set()).add(family)
    return families
