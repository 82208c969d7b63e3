"""What a cell says in its column's terms: a unit in the header, or signs that only make sense together."""

import re
from collections.abc import Collection

from kpd import hla
from kpd.intake.columns.headers import SINGLE_ANTIGENS, Header
from kpd.intake.sheets import Row
from kpd.intake.values.cells import NO, YES, is_blank

_MEASURES = ("_age", "_height", "_weight")
_BARE_NUMBER = re.compile(r"[0-9]+(?:[.,][0-9]*)?")
_TICKS = frozenset("✓✔√☑✅")


def cell_text(row: Row, place: int, header: Header) -> str:
    """The cell as it would be written in the template."""
    text = row.text(place)
    if header.locus is not None:
        return text and _list_piece(text, header.locus)
    if header.column.endswith(("_id", "_donors")):
        return row.mark(place).display or text
    if header.column.endswith(_MEASURES) and "+" not in header.column:
        shown = row.mark(place).display
        if shown and shown[0].isdigit() and _BARE_NUMBER.fullmatch(text):
            text = f"{text} {shown.lstrip('0123456789., ')}"
        elif header.unit not in ("", "years") and _BARE_NUMBER.fullmatch(text):
            text = f"{text} {header.unit}"
    return text


def _list_piece(text: str, locus: str) -> str:
    """One of several columns that make up a list, as it would be written in the whole list."""
    if is_blank(text) or text.casefold() in NO - {"0"} or (locus in SINGLE_ANTIGENS and text == "0"):
        return ""
    if locus in SINGLE_ANTIGENS:
        return locus if text.casefold() in YES or text == locus.lstrip("BwDR") else text
    # with_locus drops "not tested", which in a list of antibodies is not the same as none.
    return (locus and hla.with_locus(text, locus)) or text


def flag_terms(header: Header, words: Collection[str]) -> dict[str, str]:
    """The words, in lower case, that mean something else in this yes-or-no column than by themselves."""
    terms: dict[str, str] = {}
    if "+" in words:
        terms |= dict.fromkeys("-\u2212\u2013", "no")
    if not _TICKS.isdisjoint(words):
        terms["x"] = "no"
    if "n" in words and {"y", "j", "yes"}.isdisjoint(words):
        terms |= dict.fromkeys("os", "yes")  # oui, and sí or sim
    # Eurotransplant's urgency codes: T is transplantable, NT is not, and HU is highly urgent.
    if (
        header.column == "urgent"
        and "f" not in words
        and (header.unit == "code" or {"hu", "nt"} & set(words))
    ):
        terms |= {"t": "no", "nt": "no", "hu": "yes"}
    return terms
