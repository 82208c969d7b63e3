"""HLA typings and antibodies: reading them, the virtual crossmatch and mismatch counting. See docs/hla.md."""

from kpd.hla.alleles import Nomenclature
from kpd.hla.canonical import NAMES_2026
from kpd.hla.comparer import Comparer
from kpd.hla.markers import crossmatch_antigens
from kpd.hla.mismatch import mismatch_antigens, missing_loci
from kpd.hla.notation import Problem
from kpd.hla.panels import Antibodies, Bead, bead_antibodies, heterodimer_of
from kpd.hla.parsing import Parsed, parse_antibodies, parse_bead, parse_typing
from kpd.hla.reactivity import Verdict, conflicts, crossmatch, own_antigens, verdicts_like
from kpd.hla.tokens import LOCI, with_locus
from kpd.hla.who import WHO_FILES, nomenclature

__all__ = [
    "LOCI",
    "NAMES_2026",
    "WHO_FILES",
    "Antibodies",
    "Bead",
    "Comparer",
    "Nomenclature",
    "Parsed",
    "Problem",
    "Verdict",
    "bead_antibodies",
    "conflicts",
    "crossmatch",
    "crossmatch_antigens",
    "heterodimer_of",
    "mismatch_antigens",
    "missing_loci",
    "nomenclature",
    "own_antigens",
    "parse_antibodies",
    "parse_bead",
    "parse_typing",
    "verdicts_like",
    "with_locus",
]
