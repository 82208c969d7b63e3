"""Give each donor their recipient, where the two are not in one row. A failed join never frees a donor."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field

from kpd.core.findings import source
from kpd.core.ids import id_key, words_of
from kpd.core.messages import Message, OwnCell, Quoted, compose, several
from kpd.intake.checks.columns import missing
from kpd.intake.detect.labels import names_non_directed
from kpd.intake.detect.vocabulary import DIRECTED
from kpd.intake.rows import SheetTable, TextRow
from kpd.intake.values.cells import YES, BadValue, is_blank, read_id, read_references

_RELATED = re.compile(
    r"spouse|wife|husband|partner|(?:step|grand|half)?(?:mother|father|parent|son|daughter|child|brother|sister)|sibling|"
    r"twin|aunt|uncle|cousin|niece|nephew|friend|colleague|neighbou?r|fiancee?|relative|related|family|pair|"
    r"mum|mom|dad|"
    r"ehe(?:frau|mann|partner)|mutter|vater|bruder|schwester|sohn|tochter|conjointe?|epou(?:x|se)|mere|pere|frere|soeur|"
    r"espos[oa]|madre|padre|herman[oa]|hij[oa]|mae|pai|irmao?|filh[oa]|moglie|marito|fratello|sorella|figli[oa]|"
    rf"echtgeno(?:ot|te)|moeder|vader|broer|zus|{DIRECTED.replace(' ', '|')}"
)
_ID_OF_A_LONE_DONOR = re.compile(r"(?:n|nd|ndd|alt|ad)\W?[0-9]+|ndd", re.IGNORECASE)


@dataclass
class _Center:
    """One center's recipients, by each thing that a donor's row may know them by."""

    by_id: defaultdict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    by_pair: defaultdict[str, list[TextRow]] = field(default_factory=lambda: defaultdict(list))
    by_donor: defaultdict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    rows: list[tuple[SheetTable, TextRow]] = field(default_factory=list)

    def add(self, table: SheetTable, row: TextRow) -> None:
        self.rows.append((table, row))
        name = _id(row, "recipient_id")
        if row.part == "donor" or not name:
            return
        self.by_id[id_key(name)].add(name)
        if pair := _id(row, "pair_id"):
            self.by_pair[id_key(pair)].append(row)
        if row.part == "recipient":
            cell = row.cells.get("donor_id", "")
            for donor in {*read_references(cell), *re.split(r"[\s,;|/&]+", cell)}:
                self.by_donor[id_key(donor)].update([name] * (not is_blank(donor)))

    def of_pair(self, row: TextRow) -> set[str]:
        """Tabs may each number their pairs from 1, so the row's own table comes first."""
        rows = self.by_pair.get(id_key(_id(row, "pair_id") or ""), [])
        near = (
            [each for each in rows if source(each)[:2] == source(row)[:2]]
            or [each for each in rows if not each.apart]
            or rows
        )
        return {_id(each, "recipient_id") or "" for each in near}


def join_people(submissions: list[SheetTable]) -> None:
    centers: defaultdict[str | None, _Center] = defaultdict(_Center)
    unsettled = {row.center for table in submissions for row in table.rows if not _is_plain_pair(row)}
    for table in submissions:
        for row in table.rows:
            if not row.exclusions and row.center in unsettled:
                centers[row.center].add(table, row)
    for table in submissions:
        _check_other_half(table, centers)
    for name, center in centers.items():
        unlinked = [
            (table, row)
            for table, row in center.rows
            if row.part != "recipient" and name and not table.blocks and not _join(table, row, center)
        ]
        served = {id_key(_id(row, "recipient_id") or "") for _, row in center.rows if row.part != "recipient"}
        waiting = [
            row
            for _, row in center.rows
            if _needs_donor(row) and id_key(_id(row, "recipient_id") or "") not in served
        ]
        for table, row in unlinked:
            _check_non_directed(table, row, center, waiting)
    for row in (row for table in submissions for row in table.rows if row.part == "recipient"):
        row.cells.pop("donor_id", None)


def _is_plain_pair(row: TextRow) -> bool:
    return not (row.part or "non_directed" in row.cells or is_blank(row.cells.get("recipient_abo", "")))


def _id(row: TextRow, column: str) -> str | None:
    text = row.cells.get(column, "")
    if is_blank(text) and not (text.isalpha() and f"{column.partition('_')[0]}_abo" in row.cells):
        return None
    with suppress(BadValue):
        return read_id(text)
    return text


def _needs_donor(row: TextRow) -> bool:
    return (
        row.part == "recipient"
        and row.cells.get("active") != "no"
        and row.cells.get("owed_kidney", "").casefold() not in YES
    )


def _check_other_half(table: SheetTable, centers: dict[str | None, _Center]) -> None:
    """Block on half a submission: it may be a whole one whose other headers were not understood."""
    rows = [row for row in table.rows if not row.exclusions and not row.apart]
    if table.shape not in ("recipients", "donors", "roles") or not rows or table.blocks:
        return
    others = [(each, row) for name in {row.center for row in rows} for each, row in centers[name].rows]
    unread = [each.header for each in table.columns if each.column is None]
    if table.shape == "recipients":
        if any(map(_needs_donor, rows)) and all(row.part == "recipient" for _, row in others):
            _block(
                table,
                "donor_id",
                compose("half.recipients"),
                unread,
            )
        return
    donors = [row for row in rows if row.part == "donor" and _declared(table, row) is not True]
    is_linked = table.has("recipient_id", "pair_id", "_partner") or any(
        row.part == "recipient" and "donor_id" in row.cells for _, row in others
    )
    if donors and not is_linked:
        table.report.error(table.at, compose("missing_column.no_link"), column="recipient_id")
    elif (
        any(_id(row, "recipient_id") or _id(row, "pair_id") for row in donors)
        and all(row.part == "donor" for _, row in others)
        and rows[0].center
    ):
        _block(
            table,
            "recipient_abo",
            compose("half.donors"),
            unread,
        )


def _block(table: SheetTable, column: str, cause: Message, unread: list[str]) -> None:
    more = compose("half.column", column=missing(column, unread)) if unread else None
    table.report.error(table.at, compose("missing_column.half", cause=cause, more=more), column=column)


def _join(table: SheetTable, row: TextRow, center: _Center) -> bool:
    """Settle the recipient of a row with a donor. False if nothing in it points to one."""
    stated, declared = _id(row, "recipient_id"), _declared(table, row, by_name=False)
    if "role" in row.faults:
        return True
    if row.part is None and (stated or not is_blank(row.cells.get("recipient_abo", ""))):
        found = {stated or ""}
    else:
        alike = center.by_id.get(id_key(stated or ""), set())
        if stated and not alike:
            return _fail(table, row, compose("failed_join.no_such_recipient", id=OwnCell(stated)))
        claims = center.by_donor.get(id_key(_id(row, "donor_id") or ""), set())
        leads = [
            each for each in ({stated} if stated in alike else alike, center.of_pair(row), claims) if each
        ]
        if not leads:
            return False
        found = set.intersection(*leads)
        if len(found) != 1:
            names = several(map(Quoted, sorted(set.union(*leads))))
            return _fail(table, row, compose("failed_join.several_recipients", ids=names))
        [row.cells["recipient_id"]] = found
        if stated and found != {stated}:
            message = compose("similar_ids.recipient", typed=OwnCell(stated), id=Quoted(min(found)))
            table.report.warn(row, message, column="recipient_id", value=stated)
    if declared:
        row.fault("donor_id", compose("unclear_donor.has_recipient"), table.report, row.cells.get("donor_id"))
    return True


def _declared(table: SheetTable, row: TextRow, by_name: bool = True) -> bool | None:
    """Whether the row says that its donor is non-directed. With `by_name`, its tab and relationship do."""
    text = row.cells.get("non_directed", "")
    if text.casefold() in YES or (text and names_non_directed(text, alone=True)):
        return True
    if not by_name:
        return None
    relationship = row.cells.get("relationship", "")
    if not is_blank(text):
        return False
    if names_non_directed(relationship):
        return True
    if any(map(_RELATED.fullmatch, words_of(relationship))):
        return False
    return (
        True
        if names_non_directed(table.sheet or "")
        or (names_non_directed(table.file.default_center) and table.shape == "donors")
        else None
    )


def _check_non_directed(table: SheetTable, row: TextRow, center: _Center, waiting: list[TextRow]) -> None:
    """A donor without a recipient is non-directed only if nothing speaks against it."""
    declared, pair = _declared(table, row), _id(row, "pair_id")
    if declared or (
        declared is None
        and pair
        and _ID_OF_A_LONE_DONOR.fullmatch(pair)
        and not _pairs_look_alike(pair, center)
    ):
        row.cells["non_directed"] = "yes"
        return
    row.cells.pop("non_directed", None)
    if "donor_abo" not in row.cells and "donor_id" not in row.cells:
        return
    if pair:
        _fail(
            table,
            row,
            compose("failed_join.no_such_pair", pair=Quoted(pair)),
        )
    elif declared is False:
        _fail(
            table,
            row,
            compose("failed_join.names_none"),
        )
    elif row.part and (waiting or not table.has("recipient_id", "pair_id", "_partner")):
        ids = several(Quoted(each.cells.get("recipient_id", "")) for each in waiting)
        message = (
            compose("failed_join.recipients_wait", ids=ids)
            if waiting
            else compose("failed_join.no_recipient")
        )
        _fail(table, row, message)
    elif row.part and table.shape == "roles" and any("non_directed" in each.cells for each in table.rows):
        _fail(
            table,
            row,
            compose("failed_join.no_role"),
        )


def _pairs_look_alike(pair: str, center: _Center) -> bool:
    return any(words_of(other)[:1] == words_of(pair)[:1] for other in center.by_pair)


def _fail(table: SheetTable, row: TextRow, message: Message) -> bool:
    """Quarantine the donor alone. The fault in the recipient's id keeps them from being non-directed."""
    row.fault("recipient_id", message, table.report, row.cells.pop("recipient_id", None))
    row.faults.add("recipient_abo")
    return True
