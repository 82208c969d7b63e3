"""The rules in force: built in, and sharpened by those of WHO's files that the user has."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from kpd.core.messages import Token, word
from kpd.errors import KpdError, UsageError
from kpd.hla import catalogue
from kpd.hla.alleles import Equivalences, Nomenclature
from kpd.hla.canonical import ANTIGENS, GENE_OF_PREFIX, narrowest
from kpd.hla.catalogue import ALLELES_OF, ANTIGEN_PREFIX, FIRST_FIELDS, GENE_ANTIGEN, RESPELT, SPLITS

Antigens = dict[str, frozenset[str]]

BUILT_IN = {allele: frozenset([antigen]) for antigen, alleles in ALLELES_OF.items() for allele in alleles}
PREFIX_OF = {gene: prefix for prefix, gene in GENE_OF_PREFIX.items()} | dict.fromkeys(GENE_ANTIGEN, "DR")

ALLELE = r"\d{2,4}(?::\d{2,4}){0,3}[A-Z]?"
LINES = {
    # Gene, allele, its unambiguous, possible, assumed and expert-assigned antigens, and its antigen of 2026.
    "rel_dna_ser.txt": (rf"([\w-]+)\*?;({ALLELE});((?:[\d/?]*;){{3}}[\d/?]*)(?:;([^;]*).*)?", "1;;;"),
    # Gene, alleles, and the name of their group if there is more than one.
    "hla_nom_g.txt": (rf"([\w-]+)\*?;({ALLELE}(?:/{ALLELE})*);([\d:]+G|)", "01:01:01G"),
    "hla_nom_p.txt": (rf"([\w-]+)\*?;({ALLELE}(?:/{ALLELE})*);([\d:]+P|)", "01:01P"),
}
WHO_FILES = tuple(name.removesuffix(".txt") for name in LINES)

# WHO gives C*12 and above no antigen, or that of a look-alike, while laboratories write Cw12 to Cw18.
FIRST_UNNAMED_C = 12


@lru_cache(maxsize=4)
def nomenclature(
    equivalences: Equivalences = "who",
    rel_dna_ser: str | None = None,
    *,
    hla_nom_g: str | None = None,
    hla_nom_p: str | None = None,
) -> Nomenclature:
    """The rules to read and crossmatch by. The other arguments are the texts of WHO's files of those names.

    Raises `KpdError`, with a message that starts with the file's name, if one cannot be used.
    """
    if equivalences not in ("who", "optn"):
        raise UsageError(f"The equivalences are 'who' or 'optn', not {equivalences!r}.")
    listed, assigned = ({}, {}) if rel_dna_ser is None else _read_antigens(rel_dna_ser)
    g_groups = [] if hla_nom_g is None else _read_groups("hla_nom_g.txt", hla_nom_g)
    p_groups = [] if hla_nom_p is None else _read_groups("hla_nom_p.txt", hla_nom_p)
    # A G group lies within one P group, so its file can join alleles but never tell them apart.
    groups = _merged([*catalogue.P_GROUPS, *g_groups, *p_groups])
    return Nomenclature(equivalences, BUILT_IN | listed, assigned, groups, frozenset().union(*p_groups))


def _lines(file: str, text: str) -> Iterator[tuple[str, ...]]:
    """The fields of each line that is no comment."""
    pattern, ending = LINES[file]
    fields = re.compile(pattern, re.ASCII).fullmatch
    for number, line in enumerate(map(str.strip, text.removeprefix("\ufeff").splitlines()), 1):
        if not line or line.startswith("#"):
            continue
        match = fields(line)
        if not match:
            raise KpdError(
                f"{file}, line {number}: cannot read {word(Token(line))}. "
                f"A line of WHO's file looks like 'A*;01:01:01:01;{ending}'."
            )
        yield match.groups("")


def _protein(gene: str, allele: str) -> str | None:
    """The allele's first two fields, if it is expressed and of a family that kpd knows."""
    first, *later = allele.rstrip("LSCAQGP").split(":")
    if not later or not later[-1].isdigit() or int(first) not in FIRST_FIELDS.get(gene, ()):
        return None
    return f"{gene}*{first}:{later[0]}"


def _read_antigens(text: str) -> tuple[Antigens, Antigens]:
    """Each allele's serological antigens, and its antigens of 2026."""
    listed: Antigens = {}
    assigned: Antigens = {}
    for gene, name, columns, seventh in _lines("rel_dna_ser.txt", text):
        allele = _protein(gene, name)
        if allele is None or gene not in PREFIX_OF:
            continue
        unnamed = gene == "C" and int(name.partition(":")[0]) >= FIRST_UNNAMED_C
        if gene in ANTIGEN_PREFIX and not unnamed and (old := _serology(gene, columns, BUILT_IN.get(allele))):
            listed[allele] = old.union(listed.get(allele, ()))
        if new := narrowest(_named(gene, seventh)):
            assigned[allele] = new.union(assigned.get(allele, ()))
    if not listed and not assigned:
        raise KpdError("rel_dna_ser.txt gives no allele an antigen. Download WHO's file again.")
    return listed, assigned


@lru_cache(maxsize=1 << 10)
def _named(gene: str, column: str) -> frozenset[str]:
    """The antigens in one column. "0", "?" and names newer than kpd's tables say nothing."""
    prefix = PREFIX_OF[gene]
    spellings = (
        name for value in column.split("/") for name in (value, prefix + value, prefix + value.lstrip("0"))
    )
    return ANTIGENS.intersection(RESPELT.get(name, name) for name in spellings)


@lru_cache(maxsize=1 << 10)
def _serology(gene: str, columns: str, built_in: frozenset[str] | None) -> frozenset[str]:
    """Every antigen that one line's four serological columns allow."""
    sure, possible, assumed, expert = (_named(gene, column) for column in columns.split(";"))
    # Where WHO stops at a broad, a split that the experts or the built-in table name is kept.
    finer = expert.union(built_in or ())
    return narrowest(
        name
        for antigen in sure or possible | assumed | expert
        for name in finer.intersection(SPLITS.get(antigen, ())) or [antigen]
    )


def _read_groups(file: str, text: str) -> list[set[str]]:
    """The expressed proteins on each line. The group's name is among them, even if its namesake is null."""
    groups = [
        {protein for allele in (*members.split("/"), name) if (protein := _protein(gene, allele))}
        for gene, members, name in _lines(file, text)
    ]
    if not any(groups):
        raise KpdError(f"{file} lists no allele. Download WHO's file again.")
    return groups


def _merged(groups: Iterable[Iterable[str]]) -> dict[str, tuple[str, ...]]:
    """For each allele, all those that some chain of groups joins it to, catalogued and low numbers first."""
    merged: dict[str, tuple[str, ...]] = {}
    for group in map(set, groups):
        if len(group) > 1:
            members = group.union(*{merged.get(allele, ()) for allele in group})
            merged.update(dict.fromkeys(members, tuple(sorted(members, key=_precedence))))
    return merged


def _precedence(allele: str) -> tuple[bool, int, str]:
    return allele not in catalogue.ANTIGEN, len(allele), allele
