"""The allele-to-antigen rules: built in, and refined by WHO's rel_dna_ser.txt when the user has one."""

import re
from functools import lru_cache

from kpd.errors import KpdError, UsageError
from kpd.hla.alleles import Equivalences, Nomenclature
from kpd.hla.codes import ANTIGENS, narrowest
from kpd.hla.problems import quoted
from kpd.hla.tables import ALLELES_OF, ANTIGEN_PREFIX, FIRST_FIELDS, SPLITS

BUILT_IN = {allele: frozenset([antigen]) for antigen, alleles in ALLELES_OF.items() for allele in alleles}

# Gene, allele, then its unambiguous, possible, assumed and expert-assigned antigens. Later releases add more.
LINE = re.compile(r"([\w-]+)\*?;(\d{2,4})((?::\d{2,4}){0,3})([A-Z]?)((?:;[\d/?]*){4})(?:;.*)?", re.ASCII)

# WHO gives C*12 and above no antigen, or that of a look-alike, while laboratories write Cw12 to Cw18.
FIRST_UNNAMED_C = 12


@lru_cache(maxsize=4)
def nomenclature(equivalences: Equivalences = "who", rel_dna_ser: str | None = None) -> Nomenclature:
    """The rules to read and crossmatch by. `rel_dna_ser` is the text of WHO's file."""
    if equivalences not in ("who", "optn"):
        raise UsageError(f"The equivalences are 'who' or 'optn', not {equivalences!r}.")
    return Nomenclature(equivalences, BUILT_IN if rel_dna_ser is None else BUILT_IN | _read(rel_dna_ser))


def _read(text: str) -> dict[str, frozenset[str]]:
    listed: dict[str, frozenset[str]] = {}
    for number, line in enumerate(map(str.strip, text.removeprefix("\ufeff").splitlines()), 1):
        if not line or line.startswith("#"):
            continue
        match = LINE.fullmatch(line)
        if not match:
            raise KpdError(
                f"rel_dna_ser.txt, line {number}: cannot read {quoted(line)}. "
                "A line of WHO's file looks like 'A*;01:01:01:01;1;;;'."
            )
        gene, first, later, suffix, columns = match.groups()
        if not later or suffix == "N" or not _has_antigens(gene, int(first)):
            continue
        allele = f"{gene}*{first}:{later.split(':')[1]}"
        if antigens := _assigned(allele, ANTIGEN_PREFIX[gene], columns.split(";")[1:]):
            listed[allele] = listed.get(allele, frozenset()) | antigens
    if not listed:
        raise KpdError("rel_dna_ser.txt gives no allele an antigen. Download WHO's file again.")
    return listed


def _has_antigens(gene: str, first_field: int) -> bool:
    if gene == "C" and first_field >= FIRST_UNNAMED_C:
        return False
    return gene in ANTIGEN_PREFIX and first_field in FIRST_FIELDS[gene]


def _assigned(allele: str, prefix: str, columns: list[str]) -> frozenset[str]:
    """Every antigen that one line allows. "0", "?" and names newer than kpd's tables say nothing."""
    sure, possible, assumed, expert = (
        ANTIGENS.intersection(prefix + number.lstrip("0") for number in column.split("/"))
        for column in columns
    )
    # Where WHO stops at a broad, a split that the experts or the built-in table name is kept.
    finer = expert | BUILT_IN.get(allele, frozenset())
    return narrowest(
        name
        for antigen in sure or possible | assumed | expert
        for name in finer.intersection(SPLITS.get(antigen, ())) or [antigen]
    )
