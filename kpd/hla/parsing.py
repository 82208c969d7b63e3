"""A typing or a list of antibodies, as people type them, to canonical codes. Never raises."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

from kpd.core.messages import Plain, Token, compose
from kpd.hla.alleles import Nomenclature, catalogued_as
from kpd.hla.antibody_reach import one_of, reach
from kpd.hla.canonical import (
    DRB345,
    by_locus,
    is_allele,
    is_molecular,
    is_null,
    locus_of,
    molecular_reading,
    read_qualified,
)
from kpd.hla.catalogue import BW_EPITOPES, CHAINS, DP_EPITOPES, SPELT_GROUPS
from kpd.hla.notation import LONGEST_WORD, Problem
from kpd.hla.scanner import Scanner, Term
from kpd.hla.tokens import plain_code, tidy

MOST_NAMES_FOR_TWO_VALUES = 10  # each as broad, split, associated antigen, family and allele
LOCUS_LABEL = {"DRB1": "DR", "DQB1": "DQ", "DPB1": "DP", DRB345: "DRB3/4/5"}


@dataclass(frozen=True)
class Parsed:
    """With any error, `codes` is incomplete and must not be matched on."""

    codes: tuple[str, ...]
    errors: tuple[Problem, ...] = ()
    warnings: tuple[Problem, ...] = ()


def parse_typing(text: str, names: Nomenclature) -> Parsed:
    """One person's typing. Which loci must be present is the caller's affair: see `missing_loci`."""
    cell = Scanner(antibodies=False)
    codes = _plain_codes(text)
    if codes is None:
        terms = _without_glosses(cell.read(tidy(text)), names)
        codes = {code for block in _split(terms, within="/+~|") for code in _block_values(block, cell)}
    kept: list[str] = []
    for locus, values in sorted(by_locus(codes).items()):
        kept += _two_at_most(locus, values, cell, names)
    _check_epitopes(kept, cell, names)
    return _parsed(kept, cell, names)


def parse_antibodies(text: str, names: Nomenclature) -> Parsed:
    """A recipient's unacceptable antigens. Where a list can be read two ways, it is read the wider way."""
    cell = Scanner(antibodies=True)
    codes = _plain_codes(text)
    return _parsed(_specificities(cell.read(tidy(text)), names) if codes is None else codes, cell, names)


@lru_cache(maxsize=1 << 12)
def parse_bead(text: str, names: Nomenclature) -> Parsed:
    """One row of an antibody table. A control bead, which has only dashes, gives no code.

    An alpha and a beta allele are the bead's one heterodimer, whatever separates them.
    """
    cell = Scanner(antibodies=True).read(tidy(text))
    chains = [term.code for term in cell.terms]
    if len(chains) == 2 and all(map(is_allele, chains)) and _heterodimer((chains[0],), chains[1]):
        cell.terms[1] = cell.terms[1]._replace(joint="~", gloss=False)
    return _parsed(_specificities(cell, names), cell, names)


def _specificities(cell: Scanner, names: Nomenclature) -> list[str]:
    specificities: list[tuple[str, ...]] = []
    for term in _without_glosses(cell, names):
        if is_null(term.code):
            message = compose("hla_null_antibody", token=Token(term.token))
            cell.errors.append(message)
            continue
        dimer = _heterodimer(specificities[-1], term.code) if specificities else None
        if dimer and (term.joint == "-" or term.joint.strip() == "~"):
            specificities[-1] = dimer
            continue
        if dimer and term.joint.strip() == "/":
            message = compose(
                "hla_two_chains.in_a_list", token=Token("/".join(dimer)), dimer=Plain("~".join(dimer))
            )
            cell.warnings.append(message)
        specificities.append((term.code,))
    return ["~".join(each) for chains in specificities for each in product(*map(_members, chains))]


def _plain_codes(text: str) -> set[str] | None:
    """The fast path: whole names between spaces, commas and semicolons."""
    tokens = text.replace(",", " ").replace(";", " ").split()
    if max(map(len, tokens), default=0) > LONGEST_WORD:  # keeps junk out of the cache
        return None
    codes = set(map(plain_code, tokens))
    return None if None in codes else set(filter(None, codes))


def _parsed(codes: Iterable[str], cell: Scanner, names: Nomenclature) -> Parsed:
    found = tuple(sorted(set(codes)))
    cell.warnings += (problem for code in found for problem in _rare_alleles(code, names))
    errors, warnings = (tuple(dict.fromkeys(problems)) for problems in (cell.errors, cell.warnings))
    return Parsed(found, errors, warnings)


@lru_cache(maxsize=1 << 15)
def _rare_alleles(code: str, names: Nomenclature) -> tuple[Problem, ...]:
    """A warning for each expressed allele in the code that the catalogue does not cover."""
    parts = () if read_qualified(code) else code.replace("~", "/").split("/")
    return tuple(
        compose(
            "hla_rare_allele",
            token=Token(part),
            advice=None if part in names.grouped else compose("advice.who_table"),
        )
        for part in parts
        if is_allele(part) and not is_null(part) and not catalogued_as(part.removesuffix("G"), names)
    )


def _heterodimer(chains: tuple[str, ...], code: str) -> tuple[str, ...] | None:
    if any(chain in DP_EPITOPES or read_qualified(chain) for chain in (*chains, code)):
        return None
    for pair in ((*chains, code), (code, *chains)):
        if tuple(map(locus_of, pair)) in CHAINS.values():
            return pair
    return None


def _members(code: str) -> tuple[str, ...]:
    return (code[:-1], *SPELT_GROUPS[code[:-1]]) if code.endswith("G") else (code,)


def _without_glosses(cell: Scanner, names: Nomenclature) -> Iterator[Term]:
    """Settle what is in brackets: it goes if it only explains the name before it, and stays otherwise."""
    groups: list[list[Term]] = []
    for term in cell.terms:
        if term.gloss:
            groups[-1].append(term)
        else:
            groups.append([term])
    for outer, *inner in groups:
        if not cell.antibodies and len(inner) == 1 and _refines(outer.code, inner[0], names):
            yield outer._replace(code=inner[0].code)
            continue
        yield outer
        for term in inner:
            if _adds_to(outer, term, cell, names):
                yield term._replace(joint=",")


def _refines(outer: str, inner: Term, names: Nomenclature) -> bool:
    """A2 (A*02:01), B*15 (B62) and B15(62) have the finer name inside. B14 (B64) only lists a split."""
    finer = reach(inner.code, names).certain
    if outer in BW_EPITOPES or inner.code in reach(outer, names).certain:
        return False
    if outer == "B15" and "B*15" in finer and outer not in finer:  # B15(72), after its family
        return True
    return outer in finer and (is_allele(inner.code) or is_molecular(outer) or inner.bare)


def _adds_to(outer: Term, inner: Term, cell: Scanner, names: Nomenclature) -> bool:
    if _explains(outer.code, inner.code, names):
        return False
    if inner.code in BW_EPITOPES and not cell.antibodies:
        # B15(Bw4) speaks for one antigen. As a code, Bw4 would deny Bw6 to the other.
        return inner.code not in reach(outer.code, names).possible
    if cell.antibodies and outer.code == "B15" and "B*15" in reach(inner.code, names).certain:
        return True  # B15(72) is to both
    if locus_of(inner.code) == locus_of(outer.code) and (inner.bare or not cell.antibodies):
        cell.errors.append(compose("hla_brackets.unrelated", token=Token(f"{outer.token}({inner.token})")))
    elif cell.antibodies:
        message = compose("hla_bracketed_antibody", token=Token(inner.token), outer=Token(outer.token))
        cell.warnings.append(message)
    return True


def _explains(outer: str, inner: str, names: Nomenclature) -> bool:
    if locus_of(outer) != locus_of(inner) or outer in DP_EPITOPES or read_qualified(outer):
        return False
    around = reach(outer.removesuffix("N"), names)
    return (
        outer in reach(inner, names).certain  # B14 (B64, B65)
        or inner in (around.possible if is_allele(outer) else around.certain)  # B62(15)
        or (inner == "B15" and "B*15" in around.certain)  # B72(15), after its family
    )


def _split(terms: Iterable[Term], within: str) -> list[list[Term]]:
    """Runs of molecular terms that only these GL string operators join. Antigens stand alone."""
    runs: list[list[Term]] = []
    for term in terms:
        joint = term.joint.strip()
        pair = (runs[-1][-1].code, term.code) if runs and len(joint) == 1 and joint in within else ()
        if pair and all(is_molecular(molecular_reading(code)) for code in pair):
            runs[-1].append(term)
        else:
            runs.append([term])
    return runs


def _block_values(block: list[Term], cell: Scanner) -> list[str]:
    """The values of one block of a GL string. Alternative genotypes merge into alternatives for each copy."""
    genotypes = [
        by_locus(value for run in _split(genotype, within="/") for value in _alternatives(run, cell))
        for genotype in _split(block, within="/+~")
    ]
    first = genotypes[0]
    if any(each.keys() != first.keys() or max(map(len, each.values())) > 2 for each in genotypes):
        # Not alternatives for the same loci, so the bar only separates a list.
        return [value for each in genotypes for values in each.values() for value in values]
    return [_either(copy(each[locus]) for each in genotypes) for locus in first for copy in (min, max)]


def _alternatives(run: list[Term], cell: Scanner) -> list[str]:
    values = [_either(codes) for codes in by_locus(term.code for term in run).values()]
    for value in values:
        families = {molecular_reading(code).partition(":")[0] for code in value.split("/")}
        if locus_of(value) != "DPB1" and len(families) > 1:
            cell.warnings.append(compose("hla_one_of", token=Token(value)))
    return values


def _either(values: Iterable[str]) -> str:
    return "/".join(sorted({code for value in values for code in value.split("/")}))


def _two_at_most(locus: str, values: list[str], cell: Scanner, names: Nomenclature) -> list[str]:
    """Reports often give a broad beside its split, or an antigen beside its allele, which is one value.

    Two values always stay, since the coarser could be the second copy.
    """
    kept = set(values)
    if 2 < len(values) <= MOST_NAMES_FOR_TWO_VALUES:
        for value in sorted(values, key=lambda code: (-len(reach(code, names).possible), code)):
            if len(kept) > 2 and any(value in reach(other, names).certain for other in kept - {value}):
                kept.remove(value)
    if len(kept) > 2:
        label = LOCUS_LABEL.get(locus, locus)
        message = compose(
            "hla_too_many", token=Token(" ".join(sorted(kept))), number=len(kept), locus=Plain(label)
        )
        cell.errors.append(message)
    return list(kept)


def _check_epitopes(codes: list[str], cell: Scanner, names: Nomenclature) -> None:
    stated = BW_EPITOPES.intersection(codes)
    if not stated:
        return
    reaches = [reach(code, names) for code in codes if locus_of(code) == "B"]
    carried = BW_EPITOPES & {name for each in reaches for name in each.certain}
    allowed = one_of(reach(code, names) for code in codes if code not in BW_EPITOPES).possible
    if reaches and not carried <= stated <= allowed:
        cell.warnings.append(compose("hla_bw_disagrees", token=Token(" ".join(sorted(stated)))))
