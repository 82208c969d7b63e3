"""Columns that a laboratory's export has more than once: a bead's name, its result and its MFI."""

import re
from collections import Counter, defaultdict

from kpd.core.ids import text_key
from kpd.intake.antigens import antigens_in
from kpd.intake.mapping import ColumnMapping, Columns
from kpd.intake.sheets import Row
from kpd.intake.values.cells import read_call

_NAMES_A_BEAD = re.compile(r"spec|allel|antigen|sero|molec")
_NAMES_A_CALL = re.compile(r"assign|call|interpret|result|reactiv|posneg")
_OF_SOMETHING_ELSE = re.compile(r"control|^[np]c|qc|crossmatch|xm|screen|overall|sample|class")
_OF_ANOTHER_SERUM = re.compile(
    r"peak|max|highest|histor|current|latest|previous|prior|edta|dtt|dilut|neat|[0-9]"
)


def by_allele(columns: Columns, titles: list[str], body: list[Row]) -> tuple[Columns, frozenset[int]]:
    """Read the alleles where each bead is also named by its antigen, and return the places left out."""
    naming = [
        place
        for place, title in enumerate(titles)
        if (
            columns[place].column == "specificity"
            if place in columns
            else _NAMES_A_BEAD.search(text_key(title))
        )
        and any(antigens_in(row.text(place)) for row in body)
    ]
    alleles = [place for place in naming if any("*" in row.text(place) for row in body)]
    has_mfi = any(header.column == "mfi" for header in columns.values())
    if len(alleles) != 1 or len(naming) < 2 or not has_mfi:
        return columns, frozenset()
    (read,) = alleles
    labels = frozenset(naming) - {read}
    if not all(_genes(row.text(place)) <= _genes(row.text(read)) for place in labels for row in body):
        return columns, frozenset()
    kept = {place: header for place, header in columns.items() if place not in labels}
    return kept | {read: ColumnMapping("specificity")}, labels


def _genes(text: str) -> Counter[str]:
    """Count the names at A, B, C, DR, DQ and DP. Bw4 is left out, since it labels some A beads too."""
    names = (name.upper() for name in antigens_in(text))
    return Counter(name[: 1 + (name[0] == "D")] for name in names if name not in ("BW4", "BW6"))


def further_calls(columns: Columns, unread: dict[int, str], body: list[Row]) -> frozenset[int]:
    """The `unread` places that call each bead, by their title or since one recipient has both answers."""
    ids = [place for place, header in columns.items() if header.column == "recipient_id"]
    found = set()
    for place, title in unread.items():
        if _OF_SOMETHING_ELSE.search(text_key(title)):
            continue
        answers: defaultdict[tuple[str, ...], set[str]] = defaultdict(set)
        for row in body:
            answers[tuple(map(row.text, ids))].add(row.text(place))
        texts = set().union(*answers.values())
        # Without a title to go by, "yes" and "1" could answer any question.
        is_named = bool(_NAMES_A_CALL.search(text_key(title)))
        positives = {text for text in texts if is_positive(text) and (is_named or "pos" in text.casefold())}
        are_words = not any(text[0].isdigit() and text not in ("0", "1") for text in texts if text)
        if are_words and any(
            each & positives and (is_named or each - positives) for each in answers.values()
        ):
            found.add(place)
    return frozenset(found)


def is_positive(text: str) -> bool:
    return read_call(text) == "positive"


def is_second_mfi(title: str) -> bool:
    """Whether a header names the MFIs of another serum or treatment, which may be the higher ones."""
    key = text_key(title)
    return "mfi" in key and bool(_OF_ANOTHER_SERUM.search(key)) and not _OF_SOMETHING_ELSE.search(key)
