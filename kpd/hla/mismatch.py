"""The A, B and DR antigens on which mismatches are counted."""

from collections.abc import Iterable
from functools import lru_cache

from kpd.hla.alleles import Nomenclature, antigens_of
from kpd.hla.canonical import is_allele, is_molecular, is_null, locus_of, molecular_reading, split_level
from kpd.hla.catalogue import COUNTED_APART

COUNTED_LOCI = {"A": "A", "B": "B", "DRB1": "DR"}


def missing_loci(codes: Iterable[str]) -> tuple[str, ...]:
    """Which of A, B and DR have no typing. A null allele is a typing."""
    typed = set(map(locus_of, codes))
    return tuple(label for locus, label in COUNTED_LOCI.items() if locus not in typed)


def mismatch_antigens(codes: Iterable[str], names: Nomenclature) -> tuple[str, ...] | None:
    """The distinct A, B and DR antigens at split level, to be compared by equality.

    None when mismatches cannot be counted: a locus is untyped, or a value such as B*15 may be any of several
    antigens, so that two people who share it may still differ.
    """
    counted = [code for code in codes if locus_of(code) in COUNTED_LOCI]
    found = [_counted_as(code, names) for code in counted]
    if missing_loci(counted) or any(len(antigens) > 1 for antigens in found):
        return None
    return tuple(sorted({antigen for antigens in found for antigen in antigens}))


@lru_cache(maxsize=1 << 15)
def _counted_as(code: str, names: Nomenclature) -> frozenset[str]:
    """What one value may count as. A null reading beside an expressed one is taken to be the rare one."""
    if "/" in code:
        return frozenset(name for reading in code.split("/") for name in _counted_as(reading, names))
    if is_null(code):
        return frozenset()
    code = molecular_reading(code)
    antigens = antigens_of(code, names) if is_molecular(code) else [code]
    folded = frozenset(name if name in COUNTED_APART else split_level(name) for name in antigens)
    # An allele of unknown antigen still matches itself.
    return frozenset([code]) if len(folded) > 1 and is_allele(code) else folded
