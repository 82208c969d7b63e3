"""A donor's typing as the list of antigens that the crossmatch compares one by one.

Whatever depends on the typing as a whole becomes a marker among those antigens, so that a join and "the worst
verdict wins" are all that is left to do.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import product

from kpd.hla.alleles import Nomenclature, antigens_of, usual_antigens
from kpd.hla.antibody_reach import reach
from kpd.hla.canonical import (
    DRB345,
    by_locus,
    family_of,
    is_molecular,
    is_null,
    lineage,
    locus_of,
    molecular_reading,
)
from kpd.hla.catalogue import BW_EPITOPES, CHAINS, DQ_PARTNERS, GENE_ANTIGEN, INHERITED_WITH

UNTYPED = ":untyped"
POSSIBLE = ":possible"
UNPAIRED = "DQA1:unpaired"
ALWAYS_PRESENT = ("A", "B", "C", "DRB1", "DQA1", "DQB1", "DPA1", "DPB1")


def crossmatch_antigens(codes: Iterable[str], names: Nomenclature) -> tuple[str, ...]:
    """A donor's expressed codes with the markers that the crossmatch needs. docs/hla.md lists them."""
    typed = by_locus(codes)
    found = {locus: [locus + UNTYPED] for locus in ALWAYS_PRESENT}
    for locus, values in typed.items():
        found[locus] = [value for value in values if not all(map(is_null, value.split("/")))]
    antigens = {value for values in found.values() for value in values}
    for alpha, beta in CHAINS.values():
        antigens.update(map("~".join, product(found[alpha], found[beta])))
    antigens.update(
        f"{UNPAIRED}~{beta}"
        for beta in found["DQB1"]
        if not any(can_pair(alpha, beta, names) for alpha in found["DQA1"])
    )
    drb1, drb345 = tuple(typed.get("DRB1", ())), tuple(typed.get(DRB345, ()))
    antigens.update(_epitope_markers(typed, names), _drb345_markers(drb1, drb345, names))
    return tuple(sorted(antigens))


@lru_cache(maxsize=1 << 14)
def can_pair(alpha: str, beta: str, names: Nomenclature) -> bool:
    """Whether two chains of a donor may form a molecule. DQA1*01 forms one with DQ5 and DQ6 only."""
    if alpha.endswith(UNTYPED) or beta.endswith(UNTYPED) or alpha == UNPAIRED or locus_of(alpha) != "DQA1":
        return True
    chains = list(zip(DQ_PARTNERS, (reach(alpha, names), reach(beta, names)), strict=True))
    both = all(name in chain.possible for name, chain in chains)
    neither = all(name not in chain.certain for name, chain in chains)
    return both or neither


def _epitope_markers(typed: dict[str, list[str]], names: Nomenclature) -> Iterator[str]:
    # A stated Bw4 or Bw6 settles what the B antigens leave open. It says nothing of A or C.
    open_loci = ("A", "C") if "Bw" in typed else ("A", "B", "C")
    if "Bw" not in typed and "B" not in typed:
        yield "Bw" + UNTYPED
    for locus in open_loci:
        for code in typed.get(locus, ()):
            certain, possible = reach(code, names)
            yield from (epitope + POSSIBLE for epitope in (BW_EPITOPES & possible) - certain)


@lru_cache(maxsize=1 << 14)
def _drb345_markers(drb1: tuple[str, ...], reported: tuple[str, ...], names: Nomenclature) -> tuple[str, ...]:
    markers = [DRB345 + UNTYPED] if not drb1 and len(reported) < 2 else []
    brought = [_above(code, names) for code in drb1]
    for gene, antigen in GENE_ANTIGEN.items():
        carriers = sum(not above.isdisjoint(INHERITED_WITH[antigen]) for above in brought)
        # A null allele accounts for one carrier only.
        nulls = sum(code.startswith(gene) and is_null(code) for code in reported)
        if carriers > nulls and not any(antigen in reach(code, names).possible for code in reported):
            markers.append(antigen + POSSIBLE)
    return tuple(markers)


def _above(code: str, names: Nomenclature) -> set[str]:
    """Every antigen, split or broad, that a DR value or its family may be."""
    antigens: set[str] = set()
    for reading in {each for value in code.split("/") for each in (value, molecular_reading(value))}:
        antigens |= (
            usual_antigens(family_of(reading)) if is_molecular(reading) else antigens_of(reading, names)
        )
    return {name for antigen in antigens for name in lineage(antigen)}
