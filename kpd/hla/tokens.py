"""The kinds of token in a cell of HLA text. Every character falls in one, so none is skipped."""

import re
from functools import lru_cache

from kpd.errors import UsageError
from kpd.hla.canonical import is_null, locus_of
from kpd.hla.catalogue import ANTIGEN_PREFIX, DP_EPITOPES, GENE_OF
from kpd.hla.notation import Name, read_name, split_word

# Not NFKC, which would turn A2 with a footnote's superscript 3 into A23.
LOOK_ALIKES = {
    **{point: point - 0xFEE0 for point in range(0xFF01, 0xFF5F)},
    **dict.fromkeys([*range(0x2010, 0x2016), 0x2212], ord("-")),
    **dict.fromkeys([0x00B7, 0x2022, 0x3001, 0x3002], ord(",")),
    **dict.fromkeys([0x2018, 0x2019, 0x201C, 0x201D, 0x200B], ord(" ")),
    **dict.fromkeys([0x00AD, 0x200E, 0x200F, 0x2060, 0xFEFF]),
    0x2217: ord("*"),
}

NONE = (
    r"no[ ](?:hla[ ])?(?:antibod(?:y|ies)|unacceptables?(?:[ ]antigens)?)(?:[ ]detected)?"
    r"|(?:none|not)[ ]detected|none[ ](?:listed|identified)|(?:un|non-?|not[ ])sensiti[sz]ed"
    r"|negative|neg|none|nil|no|n/a|n\.a|na|0"
)
# In a typing these mean no value. In a list of antibodies they do not mean that there are none.
PLACEHOLDER = r"n[/.]?[td]|(?:(?:[ABC]|D[RQP][AB][1345])?\*)?x{1,4}(?::xx)?"
NOT_TYPED = rf"not[ ](?:typed|tested|done)|untyped|blank|absent|DRB[345X]\*NNNN|{PLACEHOLDER}"
BLANK = re.compile(rf"-*|(?:{NONE}|{NOT_TYPED})\.?", re.IGNORECASE)

CHAIN = r"[ ]?((?:D[QP][AB]1?\*)?\d{1,4}:[\w:]{2,12})[ ]?"
MFI_VALUE = r"(?:\d{1,2},\d{3}(?!\d)|\d{1,6}(?:\.\d{1,3})?k?)"
END = r"(?![\w*:])"
DIMER = re.compile(rf"(D[QP])(\d{{0,4}})[ ]?\[{CHAIN},{CHAIN}\]", re.IGNORECASE)
BEADS = re.compile(r"([\w*:]{2,20})\[(mixed|except)[ ]([\w*:/]+)\]", re.IGNORECASE)
# Bead exports run a heterodimer's chains together.
SECOND_CHAIN = re.compile(r"(?<=:\d\d)_?(?=D[QP][AB]1\*)|(?<=:\d\d[\dGP])_?(?=D[QP][AB]1\*)", re.IGNORECASE)
TOKEN = re.compile(
    rf"""(?P<joint>(?:[\s,;/+^|~&'"-]|\.(?!\d))+|and{END})
    |(?P<open>[(\[{{])|(?P<close>[)\]}}])
    |(?P<column>(?:{"|".join(GENE_OF)})\{{[^{{}}]*\}})
    |(?P<dimer>{DIMER.pattern})
    |(?P<beads>{BEADS.pattern})
    |(?P<epitope>(?:DP(?:B1)?[-_ *:]{{0,2}})?(?:{"|".join(sorted(DP_EPITOPES))}){END})
    |(?P<mfi>MFI[\s:=~<>]{{0,4}}{MFI_VALUE}{END}|\d{{3,6}}[ ]?MFI{END}(?![\s:=~<>]{{0,4}}\d)
        |(?<=\()\d{{1,2}},\d{{3}}(?=\)))
    |(?P<section>class[ ]?(?:II?|[12])(?!\w):?)
    |(?P<noise>(?:anti|HLA)(?:[-_:]|(?=[\sA-DH])))
    |(?P<none>(?:{NONE}){END})|(?P<not_typed>(?:{NOT_TYPED}){END})
    |(?P<word>DRB3/4/5:?|(?:[^\s,;/+^|~&'"()\[\]{{}}.-]|\.(?=\d))+(?:[ ]:(?!\d))?)""",
    re.IGNORECASE | re.VERBOSE,
)
LOCI = (
    *("A", "B", "C", "Bw", "DR", "DRB1", "DRB3", "DRB4", "DRB5", "DRB345"),
    *("DQ", "DQB1", "DQA1", "DP", "DPB1", "DPA1"),
)

WHOLE_NUMBER = re.compile(r"(\d+)\.0+")


def tidy(text: str) -> str:
    """The text with look-alike characters replaced, and a `~` between chains that were run together."""
    if not text.isascii():
        text = re.sub(r"[^\S\n]", " ", text.translate(LOOK_ALIKES))
    return SECOND_CHAIN.sub("~", text)


def is_blank(text: str) -> bool:
    return bool(BLANK.fullmatch(text))


@lru_cache(maxsize=1 << 15)
def plain_code(token: str) -> str | None:
    """The code of a token that means the same wherever it stands, in a typing or as an antibody."""
    word = split_word(re.sub("(?i)^(anti-)?(HLA-)?", "", token))
    name = read_name(token, word) if word and word.gene and word.value else None
    if not isinstance(name, Name) or name.warning or is_null(name.code) or name.code.endswith("G"):
        return None
    return name.code


def with_locus(cell: str, locus: str) -> str:
    """The cell as text for `parse_typing`, safe to join to other cells' with spaces.

    This is for sheets with a column for each antigen, where the header says the locus and the cell a number.
    A plain antigen comes back as its code. Anything else is wrapped as `A{cell}`, which the parser reads
    apart from its neighbours and holds to that locus.
    """
    gene = GENE_OF.get(locus.upper())
    if gene is None:
        raise UsageError(f"{locus!r} is not an HLA locus. The loci are {', '.join(LOCI)}.")
    text = tidy(cell).strip().replace("{", "(").replace("}", ")")
    if number := WHOLE_NUMBER.fullmatch(text):
        text = number[1]
    if is_blank(text):
        return ""
    # A column headed DRB1 holds antigens as often as alleles, so its 0401 may be either.
    code = plain_code(f"{ANTIGEN_PREFIX.get(gene, gene)}:{text}" if text.isdigit() else text)
    return code if code and locus_of(code) == gene else f"{gene}{{{text}}}"
