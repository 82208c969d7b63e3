"""The virtual crossmatch, as a relation between one donor antigen and one specificity.

Whatever depends on the donor's typing as a whole becomes a marker among the donor's antigens, so that a join
and "the worst verdict wins" are all that is left to do.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import product
from typing import Literal

from kpd.hla.alleles import Nomenclature, antigens_of, any_allele_of, reach, usual_antigens
from kpd.hla.codes import (
    DRB345,
    EPITOPES,
    by_locus,
    family_of,
    is_allele,
    is_molecular,
    is_null,
    lineage,
    locus_of,
)
from kpd.hla.tables import CHAINS, GENE_ANTIGEN, INHERITED_WITH, OPTN_ALSO

Verdict = Literal["positive", "coarse", "untyped"]
WORST_FIRST: tuple[Verdict, ...] = ("positive", "coarse", "untyped")

UNTYPED = ":untyped"
POSSIBLE = ":possible"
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
    drb1, drb345 = tuple(typed.get("DRB1", ())), tuple(typed.get(DRB345, ()))
    antigens.update(_epitope_markers(typed, names), _drb345_markers(drb1, drb345, names))
    return tuple(sorted(antigens))


def _epitope_markers(typed: dict[str, list[str]], names: Nomenclature) -> Iterator[str]:
    # A stated Bw4 or Bw6 settles what the B antigens leave open. It says nothing of the A locus.
    open_loci = ("A",) if "Bw" in typed else ("A", "B")
    if "Bw" not in typed and "B" not in typed:
        yield "Bw" + UNTYPED
    for locus in open_loci:
        for code in typed.get(locus, ()):
            certain, possible = reach(code, names)
            yield from (epitope + POSSIBLE for epitope in (EPITOPES & possible) - certain)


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
    for reading in code.split("/"):
        antigens |= (
            usual_antigens(family_of(reading)) if is_molecular(reading) else antigens_of(reading, names)
        )
    return {name for antigen in antigens for name in lineage(antigen)}


def conflicts(
    antigens: Iterable[str], specificities: Iterable[str], names: Nomenclature
) -> list[tuple[str, str, Verdict]]:
    """Every (antigen, specificity, verdict) that is not negative, sorted."""
    wanted = set(specificities)
    index = _index({chain for specificity in wanted for chain in specificity.split("~")}, names)
    partners = defaultdict(list)
    for alpha, _, beta in (specificity.partition("~") for specificity in wanted):
        if beta:
            partners[alpha].append(beta)

    rows: list[tuple[str, str, Verdict]] = []
    for antigen in set(antigens):
        first, _, second = antigen.partition("~")
        if not second:
            hits = _hits(antigen, index, names)
            rows += [
                (antigen, specificity, hits[specificity]) for specificity in hits if specificity in wanted
            ]
        elif partners:
            alphas, betas = _hits(first, index, names), _hits(second, index, names)
            # One matching chain beside an untyped one is likely positive, so it is not let off as untyped.
            rows += [
                (antigen, f"{alpha}~{beta}", verdict if verdict == betas[beta] else "coarse")
                for alpha, verdict in alphas.items()
                for beta in partners.get(alpha, ())
                if beta in betas
            ]
    return sorted(rows)


def _index(specificities: Iterable[str], names: Nomenclature) -> dict[str, list[str]]:
    """The specificities under each name by which a donor's antigen can reach them."""
    index = defaultdict(list)
    for specificity in specificities:
        keys = [specificity, locus_of(specificity) + UNTYPED]
        if is_allele(specificity):
            keys += map(any_allele_of, (family_of(specificity), *antigens_of(specificity, names)))
        if names.equivalences == "optn" and specificity in OPTN_ALSO:
            keys.append(OPTN_ALSO[specificity])
        for key in keys:
            index[key].append(specificity)
    return index


def _hits(antigen: str, index: dict[str, list[str]], names: Nomenclature) -> dict[str, Verdict]:
    if antigen.endswith(UNTYPED):
        return dict.fromkeys(index.get(antigen, ()), "untyped")
    certain, possible = reach(antigen.removesuffix(POSSIBLE), names)
    if antigen.endswith(POSSIBLE):
        certain = frozenset()
    else:
        possible = certain | (possible - EPITOPES)  # a doubtful epitope has its own marker
    hits: dict[str, Verdict] = {each: "coarse" for key in possible for each in index.get(key, ())}
    hits.update((each, "positive") for key in certain for each in index.get(key, ()))
    return hits


def crossmatch(
    donor_codes: Iterable[str], specificities: Iterable[str], names: Nomenclature
) -> Verdict | Literal["negative"]:
    """The worst verdict between one donor's typing and one recipient's antibodies."""
    found = {row[2] for row in conflicts(crossmatch_antigens(donor_codes, names), specificities, names)}
    for verdict in WORST_FIRST:
        if verdict in found:
            return verdict
    return "negative"


def own_antigens(codes: Iterable[str], specificities: Iterable[str], names: Nomenclature) -> tuple[str, ...]:
    """The specificities that a recipient's own typing is certainly positive for."""
    own = {name for code in codes for name in reach(code, names).certain}
    return tuple(sorted({each for each in specificities if own.issuperset(each.split("~"))}))
