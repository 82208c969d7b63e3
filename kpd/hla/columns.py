"""Sheets with one column for each antigen, where the header says the locus and the cell only a number."""

import re

from kpd.errors import UsageError
from kpd.hla.codes import locus_of
from kpd.hla.tables import ANTIGEN_PREFIX
from kpd.hla.tokens import is_blank, plain_code, tidy
from kpd.hla.words import GENE_OF

LOCI = (
    *("A", "B", "C", "Bw", "DR", "DRB1", "DRB3", "DRB4", "DRB5", "DRB345"),
    *("DQ", "DQB1", "DQA1", "DP", "DPB1", "DPA1"),
)

WHOLE_NUMBER = re.compile(r"(\d+)\.0+")


def with_locus(cell: str, locus: str) -> str:
    """The cell as text for `parse_typing`, safe to join to other cells' with spaces.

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
