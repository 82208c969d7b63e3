"""Canonical codes and the fixed hierarchy of antigens.

A code is an antigen (`A2`, `Cw7`, `DR52`, `B4402`), an epitope (`Bw4`, `84DEAV`), a family (`A*02`) or an
allele (`A*02:01`, null `A*24:09N`, group `DRB1*14:01G`). A typing may join alternatives with `/`. An antibody
may join the two chains of a heterodimer with `~`, or end in a list of beads: see `Qualified`.
"""

import re
from collections.abc import Iterable
from functools import cache, lru_cache
from string import digits
from typing import NamedTuple

from kpd.hla.catalogue import (
    ANTIGEN_PREFIX,
    ASSOCIATED,
    ASSOCIATED_2026,
    BW_EPITOPES,
    DP_EPITOPES,
    FIRST_FIELDS,
    GENE_ANTIGEN,
    RESPELT,
    SPLITS,
    STANDALONE_2026,
)

_PARENT_2026 = {
    parent.rstrip(digits) + number: parent
    for parent, numbers in ASSOCIATED_2026.items()
    for number in numbers
}
NAMES_2026 = frozenset(_PARENT_2026).union(
    prefix + number for prefix, numbers in STANDALONE_2026.items() for number in numbers
)
PARENT = _PARENT_2026 | {
    child: parent
    for table in (SPLITS, ASSOCIATED)
    for parent, children in table.items()
    for child in children
}
ANTIGENS = frozenset(
    {f"{prefix}{number}" for gene, prefix in ANTIGEN_PREFIX.items() for number in FIRST_FIELDS[gene]}
    | {*PARENT, *SPLITS, *GENE_ANTIGEN.values(), *NAMES_2026}
)
GENE_OF_PREFIX = {prefix: gene for gene, prefix in ANTIGEN_PREFIX.items()} | {"DPA": "DPA1", "DPB": "DPB1"}

# DRB3, DRB4 and DRB5 share one place on the chromosome, so a person has two of them at most.
DRB345 = "DRB345"


class Qualified(NamedTuple):
    """A specificity that spares the alleles with a bead of their own: `A2[mixed A*02:01/A*02:03]`."""

    name: str
    mixed: bool
    """Some of the beads are negative, so other alleles are in doubt. With `except` they are positive."""
    beads: tuple[str, ...]
    """Alleles at the locus of `name`, or the alpha chains with which that beta chain was tested."""

    def __str__(self) -> str:
        return f"{self.name}[{'mixed' if self.mixed else 'except'} {'/'.join(self.beads)}]"


def read_qualified(code: str) -> Qualified | None:
    """The parts of a code that ends in a list of beads."""
    match = re.fullmatch(r"(.+)\[(mixed|except) (.+)\]", code)
    return Qualified(match[1], match[2] == "mixed", tuple(match[3].split("/"))) if match else None


def is_molecular(code: str) -> bool:
    return "*" in code


def is_allele(code: str) -> bool:
    return ":" in code and not code.endswith(":XX")


def is_null(code: str) -> bool:
    return code.endswith("N")


def family_code(gene: str, first_field: int) -> str:
    # Four digits alone would read back as an allele without its colon.
    return f"{gene}*{first_field:02}" + (":XX" if first_field > 999 else "")


def split_molecular(code: str) -> tuple[str, int]:
    """The gene and first field of a family or an allele."""
    gene, _, fields = code.partition("*")
    return gene, int(fields.partition(":")[0])


def family_of(code: str) -> str:
    return family_code(*split_molecular(code))


@lru_cache(maxsize=1 << 15)
def locus_of(code: str) -> str:
    """The gene of a code, but `DRB345` for those three and `Bw` for Bw4 and Bw6."""
    name = re.split(r"[/\[]", code)[0]
    if name in BW_EPITOPES:
        return "Bw"
    if name in DP_EPITOPES:
        return "DPB1"
    gene = name.partition("*")[0]
    if gene in GENE_ANTIGEN or PARENT.get(name, name) in GENE_ANTIGEN.values():
        return DRB345
    return gene if is_molecular(name) else GENE_OF_PREFIX[name.rstrip(digits)]


def by_locus(codes: Iterable[str]) -> dict[str, list[str]]:
    loci: dict[str, list[str]] = {}
    for code in codes:
        loci.setdefault(locus_of(code), []).append(code)
    return loci


@cache
def lineage(antigen: str) -> tuple[str, ...]:
    """The antigen and those above it, nearest first: A2403, A24, A9."""
    return (antigen, *lineage(PARENT[antigen])) if antigen in PARENT else (antigen,)


def narrowest(antigens: Iterable[str]) -> frozenset[str]:
    """The antigens with each broad replaced by its splits."""
    return frozenset(split for antigen in antigens for split in SPLITS.get(antigen, (antigen,)))


@cache
def below(antigen: str) -> frozenset[str]:
    """The antigen with its splits and all their associated antigens."""
    return frozenset(other for other in ANTIGENS if antigen in lineage(other))


def split_level(antigen: str) -> str:
    """The antigen, or its parent if it is an associated one. B4005 stays, since its parent is a broad."""
    parent = PARENT.get(antigen)
    return antigen if parent is None or parent in SPLITS else parent


_SPELT_2026 = {old: new for new, old in RESPELT.items()}


@lru_cache(maxsize=1 << 15)
def allele_reading(code: str) -> str:
    """What an antigen's name means as an old name without star or colon: B*44:02 for B4402.

    Any other code comes back unchanged.
    """
    if code not in ANTIGENS or locus_of(code) == DRB345:
        return code
    name, gene = _SPELT_2026.get(code, code), locus_of(code)
    number = name[len(name.rstrip(digits)) :]
    if len(number) == 4:
        return f"{gene}*{number[:2]}:{number[2:]}"
    return f"{gene}*{number}" if name in NAMES_2026 else code


def molecular_reading(code: str) -> str:
    """As `allele_reading`, but only for the names of 2026: the older ones, such as A2403, are antigens."""
    return allele_reading(code) if code in NAMES_2026 else code
