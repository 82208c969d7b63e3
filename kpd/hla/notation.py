"""One HLA name, however it is spelt, to its canonical code, or to what is wrong with it."""

import re
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from kpd.core.messages import Message, Plain, Token, compose
from kpd.hla.canonical import ANTIGENS, DRB345, NAMES_2026, family_code, split_level
from kpd.hla.catalogue import (
    ANTIGEN_PREFIX,
    BW_EPITOPES,
    FIRST_FIELDS,
    GENE_ANTIGEN,
    GENE_OF,
    RESPELT,
    SPELT_GROUPS,
)

LONGEST_WORD = 40

# The digit of a gene's name belongs to it before a star, a colon or a whole allele: DPB13 is DP13.
WORD = re.compile(
    r"(?!:)(?:HLA)?(?P<locus>DRB345|DRB3/4/5|(?:DRB[1345]|D[QP][AB]1)(?=$|[ *:]|\d\d:|\d{4})"
    r"|DRB|D[QP][AB]|D[RQP]W?|[ABC]W?)?(?: ?:)?(?P<star>\*)?(?P<value>[W\d].*)?",
    re.ASCII,
)
WITH_COLONS = re.compile(
    r"(\d{1,4}):(?:(\d\d|[1-9]\d{2,3})(?::\d{2,3}){0,2}([NLSCAQGP]?)|([A-Z]{2,6}))", re.ASCII
)
COLON_FREE = re.compile(r"(\d\d)(?:(\d\d)(?:\d\d){0,2}([NLSCAQGP]?)|(XX))", re.ASCII)
NUMBER = re.compile(r"(W?)(\d{1,4})", re.ASCII)

# Everyday names of four common DPB1 alleles.
DP_SHORTHAND = {"201": "02:01", "202": "02:02", "401": "04:01", "402": "04:02"}


Problem: TypeAlias = Message
"""What is wrong or doubtful in a cell."""


class Word(NamedTuple):
    """`A*02:01` has all three parts, the heading `A:` only a gene, and the 2 of `A1,2` only a value."""

    gene: str
    star: bool
    value: str
    prefix: str = ""
    """The locus as it was spelt, which tells the antigen DR0401 from the allele DRB10401."""


class Name(NamedTuple):
    code: str
    warning: Problem | None = None


@lru_cache(maxsize=1 << 15)
def split_word(token: str) -> Word | None:
    match = WORD.fullmatch(token.upper()) if len(token) <= LONGEST_WORD and token.isascii() else None
    if not match or not (match["locus"] or match["value"]):
        return None
    locus, star, value = match["locus"] or "", bool(match["star"]), match["value"] or ""
    # DPB104 is DPB1*04 or DPB1*104, and DRB103 is DRB1*03 or DR103.
    if re.match(r"DPB1\d\d(?!\d)|DRB1\d\d$", match[0].removeprefix("HLA")):
        return None
    # A24:500 and A265000 are likelier antibodies with their MFI than alleles without their star.
    if locus and not star and re.fullmatch(r"\d+:\d{3,}|\d{5,}", value):
        return None
    return Word(GENE_OF.get(locus, ""), star, value, locus)


@lru_cache(maxsize=1 << 15)
def read_name(token: str, word: Word) -> Name | Problem:
    """The code of a word that has its gene and value. `token` is what messages quote."""
    gene, star, value, prefix = word
    if not star and prefix + value in NAMES_2026:
        return Name(prefix + value)
    if gene == DRB345 and value[0] in "345" and value[1:2] == "*":
        gene, star, value = f"DRB{value[0]}", True, value[2:]
    if gene == "DPB1" and not star:
        value = DP_SHORTHAND.get(value, value)
        if re.fullmatch(r"[1-9]0[12]", value):
            short, long = Plain(f"DPB1*0{value[0]}:{value[1:]}"), Plain(f"DPB1*{value}:01")
            return compose("hla_ambiguous.dp_number", token=Token(token), short=short, long=long)
    number = NUMBER.fullmatch(value)
    antigen = _antigen(gene, number[2], workshop=bool(number[1])) if number and not star else None
    # After a gene's full name, four digits are an allele unless they have long been an antigen.
    if antigen and not (prefix == "DRB1" and (antigen in NAMES_2026 or f"DR{value}" in RESPELT)):
        return Name(antigen)
    if gene == DRB345:
        return compose("hla_ambiguous.no_gene", token=Token(token))
    if fields := WITH_COLONS.fullmatch(value) or COLON_FREE.fullmatch(value):
        return _allele(token, gene, *fields.groups())
    if not number:
        return unreadable(token)
    if (star or gene not in ANTIGEN_PREFIX) and int(number[2]) in FIRST_FIELDS.get(gene, ()):
        return Name(family_code(gene, int(number[2])))
    return _unknown(token, gene, int(number[2]))


def _antigen(gene: str, digits: str, *, workshop: bool) -> str | None:
    number = digits if len(digits) == 4 else int(digits)
    if (gene == "Bw" or (gene == "B" and workshop)) and f"Bw{number}" in BW_EPITOPES:
        return f"Bw{number}"
    if gene == DRB345 or gene in GENE_ANTIGEN:
        allowed = GENE_ANTIGEN.values() if gene == DRB345 else [GENE_ANTIGEN[gene]]
        return f"DR{number}" if split_level(f"DR{number}") in allowed else None
    antigen = f"{'B' if gene == 'Bw' else ANTIGEN_PREFIX.get(gene)}{number}"
    return antigen if antigen in ANTIGENS else RESPELT.get(antigen)


def _allele(
    token: str, gene: str, first: str, second: str | None, suffix: str | None, letters: str | None
) -> Name | Problem:
    if int(first) not in FIRST_FIELDS.get(gene, ()) or (second and not int(second)):
        return _unknown(token, gene, None)
    family = family_code(gene, int(first))
    if second is None:
        warning = compose("hla_mac_code", token=Token(token), family=Plain(family))
        return Name(family, None if letters == "XX" else warning)
    allele = f"{gene}*{int(first):02}:{int(second):02}"
    if suffix in ("G", "P") and allele in SPELT_GROUPS:
        return Name(allele + "G")
    # Low, secreted and doubtful expression count as expression.
    return Name(allele + "N" if suffix == "N" else allele)


def _unknown(token: str, gene: str, number: int | None) -> Problem:
    meant = None if number is None else _antigen(gene, str(number), workshop=True)
    if meant:
        return compose("hla_unknown.near", token=Token(token), gene=Plain(gene), meant=Plain(meant))
    return compose("hla_unknown", token=Token(token), gene=Plain(gene))


def unreadable(token: str) -> Problem:
    return compose("hla_unreadable", token=Token(token))
