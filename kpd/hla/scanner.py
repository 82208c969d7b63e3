"""A cell of text to a row of terms: each HLA name with the punctuation that led up to it."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from kpd.core.messages import Plain, Token, compose
from kpd.hla.canonical import (
    DRB345,
    Qualified,
    is_allele,
    is_molecular,
    locus_of,
    molecular_reading,
    split_level,
    split_molecular,
)
from kpd.hla.catalogue import BW_EPITOPES, CHAINS, DP_EPITOPES, GENE_ANTIGEN, GENE_OF
from kpd.hla.notation import Name, Problem, Word, read_name, split_word, unreadable
from kpd.hla.tokens import BEADS, DIMER, PLACEHOLDER, TOKEN, plain_code

# A few marks settle what a joint means. The cap keeps the work linear in the cell's length.
LONGEST_JOINT = 32


class Term(NamedTuple):
    token: str
    code: str
    joint: str
    """The punctuation and spaces since the last term."""
    bare: bool = False
    """The locus was carried over from the name before."""
    gloss: bool = False
    """In brackets straight after another name, as the 15 of B62(15)."""


@dataclass
class Scanner:
    """Reads one cell. Every token ends as a term, a problem or known filler."""

    antibodies: bool
    terms: list[Term] = field(default_factory=list)
    errors: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    last: Word | None = None
    """The name or heading from which a bare number takes its locus."""
    heading: str = ""
    """A heading, such as `DQ:`, that still waits for a value."""
    section: str = ""
    """The same for `Class II:`."""
    joint: str = ""
    joint_before_heading: str = ""
    after_name: bool = False
    brackets: list[Word | None] = field(default_factory=list)
    """For each open bracket, the name that it glosses."""
    said_none: bool = False
    loose_none: str = ""
    """A word such as "negative" that belongs to no heading, and so contradicts any name in the cell."""

    def read(self, text: str) -> "Scanner":
        for match in TOKEN.finditer(text):
            self._take(match.lastgroup or "", match[0])
        self._end_heading()
        self._end_section()
        self._check_minus(at_end=True)
        if self.brackets:
            self._unbalanced(text)
        if self.loose_none and self.terms:
            self.errors.append(compose("hla_ambiguous.loose_none", token=Token(self.loose_none)))
        if not (self.terms or self.errors or self.said_none or re.fullmatch(r"[\s,;-]*", text)):
            self.errors.append(unreadable(text))  # a lone + is not "none"
        return self

    def _take(self, kind: str, token: str) -> None:
        match kind:
            case "joint":
                self.joint = (self.joint + token).replace("  ", " ")[:LONGEST_JOINT]
            case "word":
                self._word(token)
            case "open":
                glosses = self.after_name and not self.joint.strip(" ")
                self.brackets.append(self.last if glosses else self._glossed())
            case "close":
                self._close(token)
            case "column":
                self._column(token)
            case "dimer":
                self._dimer(token)
            case "epitope":
                self._antibody_only(token, next(name for name in DP_EPITOPES if name in token.upper()))
            case "beads":
                self._antibody_only(token, _qualified(token))
            case "mfi":
                self._mfi(token)
            case "section":
                self._end_heading()
                self._end_section()
                self.last, self.section, self.joint, self.after_name = None, token, "", False
            case "none" | "not_typed":
                self._blank(token, tested=kind == "none")

    def _glossed(self) -> Word | None:
        return self.brackets[-1] if self.brackets else None

    def _close(self, token: str) -> None:
        if not self.brackets:
            self._unbalanced(token)
        else:
            self.last = self.brackets.pop() or self.last

    def _unbalanced(self, token: str) -> None:
        self.errors.append(compose("hla_brackets.unbalanced", token=Token(token)))

    def _word(self, token: str) -> None:
        word = split_word(token)
        if word is None:
            self.errors.append(unreadable(token))
            self.last, self.heading, self.after_name = None, "", False
        elif word.gene:
            self._end_heading()
            if word.value:
                self._add(token, word)
            else:
                self._check_minus(at_end=False)
                self.last, self.heading, self.section, self.after_name = word, token, "", False
                self.joint_before_heading, self.joint = self.joint, ""
        else:
            self._bare(token, word)

    def _bare(self, token: str, word: Word) -> None:
        """A value that takes its locus from what went before: the 2 of `A1,2` or the 05 of `A*02:01/05`."""
        self._end_heading_at_separator()
        if self.last is None:
            self.errors.append(compose("hla_no_locus", token=Token(token)))
            return
        gene, star, value = self.last.gene, self.last.star or word.star, word.value
        before = molecular_reading(self.terms[-1].code) if self.terms and self.last.value else ""
        if self._glossed() and not word.star and ":" not in value:
            star = False
            if _looks_like_mfi(gene, value):
                self._mfi(token)
                return
        elif is_allele(before) and re.fullmatch(r"\d{1,3}[A-Z]?", value):
            # DPB1*04:02/105 leaves the family, where A*02:01/105 does not.
            if self.joint.strip() != "/" or (gene == "DPB1" and value not in ("01", "02")):
                self.errors.append(
                    compose("hla_ambiguous.after_allele", token=Token(token), allele=Plain(before))
                )
                return
            star, value = True, f"{split_molecular(before)[1]}:{value.zfill(2)}"
        elif before and len(value) > 3 > len(self.last.value) and _looks_like_mfi(gene, value):
            self.errors.append(
                compose("hla_ambiguous.allele_or_mfi", token=Token(token), number=Plain(token))
            )
            return
        if before and self.joint.strip() == "-":
            self._range(f"{before}-{token}")
        self._add(token, Word(gene, star, value, self.last.prefix), bare=not self.heading)

    def _add(self, token: str, word: Word, *, bare: bool = False) -> None:
        self._check_minus(at_end=False)
        name = read_name(token, word)
        if isinstance(name, Problem):
            self.errors.append(name)
        else:
            if name.warning:
                self.warnings.append(name.warning)
            joint = self.joint_before_heading if self.heading else self.joint
            dashed = self.terms and joint.strip(" ") == "-" and not bare
            if self.antibodies and dashed and locus_of(self.terms[-1].code) == locus_of(name.code):
                self._range(f"{self.terms[-1].token}-{token}")
            gloss = bool(self.terms and self._glossed())
            self.terms.append(Term(token, name.code, joint, bare, gloss))
        self.last, self.heading, self.joint = word, "", ""
        self.after_name, self.section = isinstance(name, Name), ""

    def _antibody_only(self, token: str, code: str | None) -> None:
        """A name that no typing holds, and that lends no locus to a number after it."""
        self._end_heading()
        self._check_minus(at_end=False)
        if code and self.antibodies:
            self.terms.append(Term(token, code, ","))
        else:
            self.errors.append(unreadable(token))
        self.last, self.section, self.joint, self.after_name = None, "", "", bool(code and self.antibodies)

    def _range(self, token: str) -> None:
        self.errors.append(compose("hla_ambiguous.range", token=Token(token)))

    def _check_minus(self, *, at_end: bool) -> None:
        """`Bw4-` says that Bw4 is absent, whereas `A2, -` says that there is no second antigen."""
        if not self.after_name or (self.joint == "-" and not at_end):
            return
        term = self.terms[-1]
        joint = self.joint.lstrip(" ") if term.code in BW_EPITOPES else self.joint
        if joint.startswith("-"):
            self.errors.append(compose("hla_ambiguous.minus", token=Token(term.token + "-")))

    def _end_heading_at_separator(self) -> None:
        if self.heading and re.search("[,;/]", self.joint):
            self._end_heading()

    def _end_heading(self) -> None:
        """A heading with no value: `C: -` is empty, `DRB3` names its antigen, and `DQ` alone is a mistake."""
        heading, self.heading = self.heading, ""
        if not heading or self.last is None:
            return
        gene, self.last = self.last.gene, None
        marks = self.joint.strip().rstrip(",;")
        if heading.endswith(":") and (marks == "-" or not (marks or self.antibodies)):
            self.said_none = True
        elif gene in GENE_ANTIGEN and not marks.startswith("-"):
            self.terms.append(Term(heading, GENE_ANTIGEN[gene], ","))
        else:
            self._no_antigen(heading)

    def _end_section(self) -> None:
        if self.section and self.joint.strip().rstrip(",;") == "-":
            self.said_none = True
        elif self.section:
            self._no_antigen(self.section)

    def _no_antigen(self, heading: str) -> None:
        self.errors.append(compose("hla_no_antigen", token=Token(heading)))

    def _blank(self, token: str, *, tested: bool) -> None:
        self._end_heading_at_separator()
        if self.antibodies and not tested:
            self.errors.append(compose("hla_not_tested", token=Token(token)))
        # "Class II: none" and the typing "A2, blank" are clear. "A2 negative" and "no A2" are not.
        second_value = not self.antibodies and self.after_name and self.joint.strip(" ")
        if not (self.heading or self.section or second_value or "*" in token or self._holds_place(token)):
            self.loose_none = token
        self.last, self.heading, self.section, self.joint = None, "", "", ","
        self.after_name, self.said_none = False, True

    def _holds_place(self, token: str) -> bool:
        """`xx` and `NT` fill an empty place in a typing, but `DR52 NT` says that DR52 was not tested."""
        if self.antibodies or not re.fullmatch(PLACEHOLDER, token, re.IGNORECASE):
            return False
        return not (self.after_name and locus_of(self.terms[-1].code) in ("Bw", DRB345))

    def _mfi(self, token: str) -> None:
        if not self.antibodies or not self.terms:
            self.errors.append(unreadable(token))
            return
        message = compose("hla_mfi_ignored", token=Token(token))
        self.warnings.append(message)
        self.joint = ""

    def _dimer(self, token: str) -> None:
        """`DQ[01:03,06:02]`, alpha chain first. In `DQ6[01:03,06:02]` the 6 glosses the beta chain."""
        self._end_heading()
        molecule, number, *chains = DIMER.findall(token)[0]
        genes = CHAINS[molecule.upper()]
        self.joint += ","
        for gene, chain in zip(genes, chains, strict=True):
            word = split_word(chain)
            if word is None or word.gene not in ("", gene):
                self.errors.append(unreadable(token))
                return
            self._add(token, Word(gene, True, word.value))
            self.joint = "~"
        self.joint = ""
        if number:
            self.brackets.append(self.last)
            self._add(molecule + number, Word(genes[1], False, number), bare=True)
            self.brackets.pop()
        self.last = None

    def _column(self, token: str) -> None:
        """`A{2}`, as `with_locus` writes a cell."""
        self._end_heading()
        locus, _, text = token[:-1].partition("{")
        gene = GENE_OF.get(locus.upper(), "")
        if gene in GENE_ANTIGEN and text.lower() in ("+", "pos", "positive", "present", "yes", "y"):
            text = GENE_ANTIGEN[gene]
        cell = Scanner(self.antibodies, last=Word(gene, False, ""), joint=",").read(text)
        for term in cell.terms:
            if not term.gloss and not _belongs(term.code, gene):
                cell.errors.append(compose("hla_wrong_locus", token=Token(term.token), gene=Plain(gene)))
        self.terms += cell.terms
        self.errors += cell.errors
        self.warnings += cell.warnings
        self.last, self.joint, self.after_name = None, ",", False
        self.said_none |= cell.said_none


def _qualified(token: str) -> str | None:
    """The code of `A2[mixed A*02:01/A*02:03]`, if the beads are alleles that can go with the name."""
    first, kind, listed = BEADS.findall(token)[0]
    name = first.upper() if first.upper() in DP_EPITOPES else plain_code(first)
    beads = sorted({plain_code(bead) or "" for bead in listed.split("/")})
    if not name or name in BW_EPITOPES or not all(map(is_allele, beads)):
        return None
    locus, loci = locus_of(name), set(map(locus_of, beads))
    if loci != {locus} and (*loci, locus) not in CHAINS.values():
        return None
    return str(Qualified(name, kind.lower() == "mixed", tuple(beads)))


def _looks_like_mfi(gene: str, value: str) -> bool:
    """A long number that is not an antigen such as B2708."""
    if not re.fullmatch(r"[1-9]\d{2,5}", value):
        return False
    name = read_name(value, Word(gene, False, value))
    return isinstance(name, Problem) or is_molecular(molecular_reading(name.code))


def _belongs(code: str, gene: str) -> bool:
    if gene in GENE_ANTIGEN:
        return split_level(code) == GENE_ANTIGEN[gene] or code.startswith(gene)
    return locus_of(code) == gene
