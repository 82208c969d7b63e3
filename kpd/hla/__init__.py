"""HLA typings and antibodies: reading them, the virtual crossmatch and mismatch counting. See docs/hla.md."""

from kpd.hla.alleles import Nomenclature
from kpd.hla.beads import Antibodies, Bead, bead_antibodies
from kpd.hla.columns import LOCI, with_locus
from kpd.hla.markers import crossmatch_antigens
from kpd.hla.mismatch import mismatch_antigens, missing_loci
from kpd.hla.parsing import Parsed, parse_antibodies, parse_bead, parse_typing
from kpd.hla.problems import Problem
from kpd.hla.reactivity import PLAIN_VERDICT, Verdict, conflicts, crossmatch, own_antigens
from kpd.hla.who import nomenclature

__all__ = [
    "LOCI",
    "PLAIN_VERDICT",
    "Antibodies",
    "Bead",
    "Nomenclature",
    "Parsed",
    "Problem",
    "Verdict",
    "bead_antibodies",
    "conflicts",
    "crossmatch",
    "crossmatch_antigens",
    "mismatch_antigens",
    "missing_loci",
    "nomenclature",
    "own_antigens",
    "parse_antibodies",
    "parse_bead",
    "parse_typing",
    "with_locus",
]
