"""Tell whose each of a submission's columns is."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import TypeVar

from kpd.core.ids import text_key, words_of
from kpd.intake.detect.headers import Extras, group_named, on_side
from kpd.intake.detect.labels import names_non_directed, read_label, side_named, side_of
from kpd.intake.detect.vocabulary import QUALIFIERS, STATUS_OR_STATE
from kpd.intake.mapping import (
    ANTIBODY_COLUMNS,
    IDS,
    OF_A_RECIPIENT,
    PARSED,
    STATUS_COLUMNS,
    WEAK,
    ColumnMapping,
    Columns,
    is_donors,
)
from kpd.intake.sheets import Row
from kpd.schemas.submission import DonorCells, RecipientCells, SubmittedRow, declarations
from kpd.schemas.tables import arrow_schema

_OF_A_DONOR = declarations(DonorCells).keys() - {"donor_id", "donor_active"}
# A row with several donors may say these once for all of them.
_FOR_ALL_DONORS = ("donor_active", "donor_travel", "donor_needs_laparoscopic", "donor_chain_end")
_OF_A_BLOCK = ("_abo", "_hla", "_age", "_birth_date")
_KIND = re.compile("type|categor|kind|role|pair$", re.IGNORECASE)
_SAMPLE = 200
_T = TypeVar("_T")


def read_role(text: str) -> str | None:
    """`recipient`, `donor` or `non_directed`, if that is all that a cell says."""
    if names_non_directed(text, alone=True):
        return "non_directed"
    words = [
        word
        for word in words_of(text[:40])
        if word.isalpha() and word not in {*QUALIFIERS, "directed", "kpd"}
    ]
    if len(words) != 1 or re.fullmatch(r"[A-Za-z][0-9]{2,}", text):
        return None
    role = {"r": "recipient", "p": "recipient", "rec": "recipient", "d": "donor", "don": "donor"}.get(
        text.casefold()
    )
    return role or (side if (side := side_of(words[0])) != "pair" else None)


def by_values(columns: Columns, titles: list[str], body: list[Row]) -> Columns:
    """Settle the columns that only their cells can tell, such as a "State" that is a status."""
    settled = dict(columns)
    # Where each person has a row, they share the columns that describe them.
    may_have_roles = (
        _blood_groups(columns) == ["_abo"]
        and _names(columns) & IDS
        and _names(columns) & {"_hla", "unacceptable_antigens"}
    )
    for place, title in enumerate(titles):
        header = columns.get(place)
        column, cells = header and header.column, (text for row in body if (text := row.text(place)))
        if text_key(title) in STATUS_OR_STATE and column in (None, "state") and _has_statuses(set(cells)):
            settled[place] = ColumnMapping("active", rank=PARSED, unit="status")
        elif (
            header
            and column == "pair_id"
            and header.rank >= WEAK
            and not re.search("[0-9]", "".join(cells) or "0")
        ):
            del settled[place]  # "Pair" may head the kind of pair.
        elif (
            may_have_roles
            and column in (None, "role", "relationship")
            and (column == "role" or _has_roles(cells))
        ):
            settled[place], may_have_roles = ColumnMapping("role"), False
        elif column == "role":
            del settled[place]
        if (
            place not in settled
            and _KIND.search(title)
            and any(names_non_directed(row.text(place), alone=True) for row in body)
        ):
            settled[place] = ColumnMapping("relationship", rank=PARSED, unit="kind")
    return settled


def _blood_groups(columns: Columns) -> list[str]:
    return [
        header.column
        for header in columns.values()
        if header.column in ("_abo", "recipient_abo", "donor_abo")
    ]


def _has_roles(cells: Iterable[str]) -> bool:
    roles = list(map(read_role, islice(cells, _SAMPLE)))
    return 2 * roles.count(None) < len(roles) and {"recipient", "donor"} <= set(roles)


def _has_statuses(cells: Iterable[str]) -> bool:
    """Short words do not count, since OK is Oklahoma, and nor do those with more to them, as New York has."""
    labels = (read_label(text) for text in cells if len(text) > 3)
    return any(label.says and not label.rest for label in labels)


def single_side(columns: Columns, named: str | None) -> str | None:
    """`recipient` or `donor`, if the table describes only those. `named` is what its name says."""
    names = _names(columns)
    groups = _blood_groups(columns)
    if not names & IDS:
        return None
    if not groups or (len(groups) > 1 and set(groups) != {"donor_abo"}) or "specificity" in names:
        return None
    if names & OF_A_RECIPIENT:
        # A pairs table in which the donor's blood group was not recognised must not pass for this.
        doubtful = {"donor_id", "_hla"} <= names or "mfi" in names
        return None if names & _OF_A_DONOR or (doubtful and named != "recipient") else "recipient"
    if names & _OF_A_DONOR:
        return "donor"
    if "mfi" in names or (not names & {"_hla", "pair_id"} and len(names) < 3):
        return None
    return named or ("donor" if "donor_id" in names else "recipient" if "recipient_id" in names else None)


def give_sides(columns: Columns, band: list[str], extras: Extras) -> tuple[Columns, frozenset[int]]:
    """Say whose a plain "Blood group" is: by the band above it, or by the id column that it follows.

    The places are those that were settled in the second way, which is less sure.
    """
    bands = {place: text for place, text in enumerate(band) if text}
    if {"recipient", "donor"} <= set(map(side_named, bands.values())):
        return {
            place: _under(header, _before(bands, place) or "", extras) for place, header in columns.items()
        }, frozenset()
    ids = {
        place: header for place, header in columns.items() if header.column in ("recipient_id", "donor_id")
    }
    between = [header.column for place, header in columns.items() if ids and min(ids) < place < max(ids)]
    if not any(column.endswith("_abo") for column in between):
        return columns, frozenset()  # The two people's columns are not in two blocks.
    settled = dict(columns)
    stated = {(header.column, header.group or 1) for header in columns.values()}
    times = Counter(header.column for header in columns.values() if not header.side)
    for place, header in columns.items():
        person = _before(ids, place - 1)
        if not person or header.column == "_id" or not (header.is_plain or header.column == "active"):
            continue
        # What is added at the far right, such as "Weight" or "Status", may be about anybody.
        enclosed = header.is_plain and any(
            later > place and is_donors(other.column) for later, other in columns.items()
        )
        if not (header.column in _OF_A_BLOCK or enclosed or times[header.column] > 1):
            continue
        side = person.column.removesuffix("_id")
        own = on_side(header, side, extras)._replace(group=person.group)
        if own != header and (own.column in STATUS_COLUMNS or (own.column, own.group or 1) not in stated):
            settled[place] = own
    known = {*declarations(RecipientCells), *filter(is_donors, _names(settled))}
    return settled, frozenset(
        place
        for place, own in settled.items()
        if own != columns[place] and (own.column in known or "+" in own.column)
    )


def of_role(columns: Columns, side: str, extras: Extras) -> Columns:
    """The other person's columns are left out, but for their id, their status and any antibodies."""
    names = arrow_schema(SubmittedRow).names
    own = {place: on_side(header, side, extras) for place, header in columns.items()}
    # Beside a plain "ID", "Recipient ID" says in a donor's row whom they give for.
    plain = {own[place].column for place, header in columns.items() if header.column in ("_id", "_partner")}

    def belongs(header: ColumnMapping) -> bool:
        if header.column in (*STATUS_COLUMNS, *ANTIBODY_COLUMNS, "recipient_id", "donor_id"):
            return header.column != "donor_active" or side == "donor"
        of_recipient = header.column in OF_A_RECIPIENT or header.column.startswith("recipient+")
        is_others = of_recipient if side == "donor" else is_donors(header.column)
        return not is_others and not header.is_plain and (header.column in names or "+" in header.column)

    return {
        place: header
        for place, header in own.items()
        if belongs(header) and (columns[place].is_plain or header.column not in plain)
    }


def _under(header: ColumnMapping, band: str, extras: Extras) -> ColumnMapping:
    side = side_named(band)
    header = (
        on_side(header, side, extras) if side and (header.is_plain or header.column == "active") else header
    )
    return header._replace(group=header.group or group_named(band)) if is_donors(header.column) else header


def _before(starts: Mapping[int, _T], place: int) -> _T | None:
    return starts.get(max((start for start in starts if start <= place), default=-1))


def number_donors(columns: Columns) -> Columns:
    """Give each donor's columns that donor's number, or 0 where the table has one donor a row."""
    own = {place: header for place, header in columns.items() if is_donors(header.column)}
    ids = [place for place, header in own.items() if header.column == "donor_id" and header.rank < WEAK]
    repeats = sum(header.column == "donor_abo" and not header.group for header in own.values())
    if len(ids) == repeats > 1 and not any(header.group for header in own.values()):
        numbers = {place: number for number, place in enumerate(ids, 1)}
        own = {place: header._replace(group=_before(numbers, place) or 1) for place, header in own.items()}
    elif {0, 1} <= {header.group for header in own.values() if header.column == "donor_abo"}:
        # pandas writes a repeated header as "Donor ID.1".
        own = {place: header._replace(group=header.group + 1) for place, header in own.items()}
    # "Donor ABO 2" by itself is a second test rather than a second donor.
    named = {
        number: {h.column for h in own.values() if h.group == number}
        for number in {h.group for h in own.values()}
    }
    real = {
        number
        for number, names in named.items()
        if number > 1 and ("donor_id" in names or {"donor_abo", "donor_hla"} <= names) and len(names) > 1
    }
    first_is_numbered = bool(named.get(1, set()) & {"donor_id", "donor_abo"})
    lacking = {name for number in real for name in named[number]} - named.get(1, set())
    settled = {place: header for place, header in columns.items() if place not in own}
    for place, header in own.items():
        if not real and header.group < 2:
            settled[place] = header._replace(group=0)
        elif header.group in {1, *real} or (
            not header.group and first_is_numbered and header.column in _FOR_ALL_DONORS
        ):
            settled[place] = header
        elif not header.group and (not first_is_numbered or header.column in lacking):
            settled[place] = header._replace(group=1)
    return dict(sorted(settled.items()))


def _names(columns: Columns) -> set[str]:
    return {header.column for header in columns.values()}
