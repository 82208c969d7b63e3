"""Canonical codes and the fixed hierarchy of antigens.

A code is an antigen (`A2`, `Cw7`, `DR52`), an epitope (`Bw4`), a family (`A*02`) or an allele (`A*02:01`,
null `A*24:09N`, group `DRB1*14:01G`). A typing may join alternatives with `/`, and an antibody the two chains
of a heterodimer with `~`.
"""

from collections.abc import Iterable
from functools import cache, lru_cache
from string import digits

from kpd.hla.tables import ANTIGEN_PREFIX, ASSOCIATED, BW_CARRIERS, FIRST_FIELDS, GENE_ANTIGEN, SPLITS

EPITOPES = frozenset(BW_CARRIERS)
PARENT = {
    child: parent
    for table in (SPLITS, ASSOCIATED)
    for parent, children in table.items()
    for child in children
}
ANTIGENS = frozenset(
    {f"{prefix}{number}" for gene, prefix in ANTIGEN_PREFIX.items() for number in FIRST_FIELDS[gene]}
    | {*PARENT, *SPLITS, *GENE_ANTIGEN.values()}
)
GENE_OF_PREFIX = {prefix: gene for gene, prefix in ANTIGEN_PREFIX.items()}

# DRB3, DRB4 and DRB5 share one place on the chromosome, so a person has two of them at most.
DRB345 = "DRB345"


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
    """The gene of a code, but `DRB345` for those three and `Bw` for an epitope."""
    if code in EPITOPES:
        return "Bw"
    gene = code.partition("*")[0]
    if gene in GENE_ANTIGEN or code in GENE_ANTIGEN.values():
        return DRB345
    return gene if is_molecular(code) else GENE_OF_PREFIX[code.rstrip(digits)]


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
