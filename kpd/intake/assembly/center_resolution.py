"""Center resolution: which center sent each row of a submission, where its cells do not say."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from pathlib import PurePosixPath

from kpd.core.ids import center_key, id_key, text_key
from kpd.core.messages import OwnCell, Plain, Quoted, compose, several
from kpd.intake.detect.labels import names_non_directed, read_label, side_of
from kpd.intake.detect.vocabulary import QUALIFIERS
from kpd.intake.files import CORRECTIONS, InputFile
from kpd.intake.rows import SheetTable, StatusEvidence, TextRow
from kpd.schemas.submission import Answers, Submission

_ONE_SIDED = ("recipients", "donors")
_WORD = re.compile(r"(?i:non[-_ ]?directed)|[^\W\d_][^\W\d_A-Z]+|[^\W\d_]+")
_SEPARATORS = " -_.,"
# A tab with such a name is a part of one center's list.
_ORDINARY_TAB = re.compile(
    r"sheet|tabelle|feuil|hoja|planilha|folha|foglio|blad|page|tab|table|data|main|all|other|more|extra|additional|"
    r"further|late|pool|kpd|export|adults?|child(?:ren)?|pa?ediatrics?|pa?eds|kids|group|blood|type|[abo]|ab|q|part|"
    r"highly|sensiti[sz]ed|(?:in)?compatible|aboi|hlai?|urgent|may|not"
)


def center_in_name(file: InputFile) -> str:
    """The center of a file of only recipients or donors: CO01 for "CO01 donors.csv" or CO01/donors.csv."""
    if file.center:
        return file.center

    def without_people(word: re.Match[str]) -> str:
        plain = text_key(word[0])
        is_person = side_of(plain) in ("recipient", "donor") or names_non_directed(plain, alone=True)
        return "" if is_person or plain in {*QUALIFIERS, "list"} else word[0]

    rest = re.sub(r"([-_ .])[-_ .]+", r"\1", _WORD.sub(without_people, file.default_center)).strip(
        _SEPARATORS
    )
    return rest or _folder(file).name


def _folder(file: InputFile) -> PurePosixPath:
    parts = PurePosixPath(file.name).parent.parts
    return PurePosixPath(*(parts[2:] if parts[:1] == (CORRECTIONS,) else parts))


def fill_centers(submissions: list[SheetTable], known: Collection[str]) -> None:
    """Give each row a center, if there is no doubt of it. `known` are the keys of the listed centers."""
    by_file: defaultdict[InputFile, list[SheetTable]] = defaultdict(list)
    for table in submissions:
        by_file[table.file].append(table)
    labels = {
        file: center_in_name(file)
        if {table.shape for table in tables} in ({"recipients"}, {"donors"})
        else file.default_center
        for file, tables in by_file.items()
    }
    _mark_copies(submissions, labels)
    for tables in by_file.values():
        _name_tabs(tables, known)
    stating = {table for table in submissions if any(row.center for row in table.rows)}
    for table in stating:
        _fill_blanks(table)
    for table in sorted(submissions, key=lambda table: table.shape == "donors"):
        if table not in stating:
            _fill_unnamed(table, _partners(table, submissions, labels), labels)


def _mark_copies(submissions: list[SheetTable], labels: dict[InputFile, str]) -> None:
    """A file sent twice under two names must not become two centers with the same people."""
    originals: dict[object, SheetTable] = {}
    for table in sorted(submissions, key=lambda each: (len(each.file.default_center), len(each.file.name))):
        cells = frozenset(
            (frozenset(row.cells.items()), tuple(evidence.label for evidence in row.evidence))
            for row in table.rows
        )
        # Two centers may well have recipients R1 of group O, and nothing more to tell them apart.
        sender = labels[table.file] if table.shape == "recipients" else table.file.center
        original = originals.setdefault((table.file.layer, sender, cells), table)
        if table.rows and original.file != table.file and not original.blocks:
            message = compose("repeated_file", original=Plain(original.file.name))
            table.report.warn(table.at, message)
            for row in table.rows:
                row.cells.setdefault("center", labels[original.file] or original.file.default_center)
                row.exclusions |= {"repeated"}


def _fill_blanks(table: SheetTable) -> None:
    """Where a table names several centers, whose a blank row is cannot be told, and validation says so."""
    named = {center_key(row.center): row.center for row in table.rows if row.center}
    blank = [row for row in table.rows if not row.center]
    if len(named) == 1 and blank:
        [center] = named.values()
        numbers = several(dict.fromkeys(row.row for row in blank))
        message = compose("center_assumed.other_rows", center=Quoted(center), rows=numbers)
        table.report.warn(table.at, message, column="center")
        _assign(blank, center)


def _partners(
    table: SheetTable, submissions: list[SheetTable], labels: dict[InputFile, str]
) -> list[SheetTable]:
    """The tables that may hold the other half of a table of recipients, or of donors."""
    if table.shape not in _ONE_SIDED:
        return []
    others = [
        each
        for each in submissions
        if each.shape != table.shape and each.rows and not each.rows[0].exclusions
    ]
    nearby = [each for each in others if _folder(each.file) == _folder(table.file)]
    halves, label = [each for each in nearby if each.shape in _ONE_SIDED], center_key(labels[table.file])
    return (
        [each for each in others if each.file == table.file]
        or [each for each in nearby if center_key(labels[each.file]) == label]
        or ([] if label else halves or (nearby if len({each.file for each in nearby}) == 1 else []))
    )


def _fill_unnamed(table: SheetTable, partners: list[SheetTable], labels: dict[InputFile, str]) -> None:
    label = labels[table.file]
    if re.fullmatch("_[0-9]+", label):  # The folder that keeps two files of one name apart.
        message = compose("missing_column.same_file_name")
        table.report.error(table.at, message, column="center")
        return
    theirs = [row for partner in partners for row in partner.rows]
    named = {center_key(row.center): row.center for row in theirs if row.center}
    if not (named or label):
        named = {center_key(name): name for partner in partners if (name := labels[partner.file])}
    if len(named) > 1:
        _assign_by_ids(table.rows, theirs)
        return
    center = next(iter(named.values()), label) or table.file.default_center
    if not (label or named) and table.rows:
        message = compose("center_assumed.file_name", center=Quoted(center))
        table.report.warn(table.at, message, column="center")
    _assign(table.rows, center)


def _assign_by_ids(rows: list[TextRow], theirs: list[TextRow]) -> None:
    """Give each row the center of its partner, if only one center has the id."""
    centers: defaultdict[tuple[str, str], set[str]] = defaultdict(set)
    for row in theirs:
        for link in _links(row) if row.center else ():
            centers[link].add(row.center or "")
    for row in rows:
        found = set[str]().union(*(centers[link] for link in _links(row)))
        if len(set(map(center_key, found))) == 1:
            row.cells["center"] = min(found)


def _links(row: TextRow) -> list[tuple[str, str]]:
    return [
        (name, id_key(row.cells[name]))
        for name in ("recipient_id", "pair_id", "donor_id")
        if name in row.cells
    ]


def _assign(rows: list[TextRow], center: str) -> None:
    for row in rows:
        row.cells["center"] = center


def _name_tabs(tables: list[SheetTable], known: Collection[str]) -> None:
    """Several tabs of pairs may be one center's lists, or one list for each center."""
    tabs = [
        table for table in tables if table.sheet and table.rows and not any(row.center for row in table.rows)
    ]
    names = {table: rest for table in tabs if (rest := _own_name(table.sheet or ""))}
    if len(tabs) < 2 or not names or tables[0].file.center:
        return
    if all(center_key(name) in known for name in names.values()) and len(names) == len(tabs):
        for table, name in names.items():
            message = compose("center_assumed.tab_name", center=Quoted(name))
            table.report.warn(table.at, message, column="center")
            _assign(table.rows, name)
    elif len(set(map(center_key, names.values()))) > 1:
        _warn_of_tabs(names)


def _warn_of_tabs(names: dict[SheetTable, str]) -> None:
    listed = {
        (id_key(row.cells.get("recipient_id", "")), name)
        for table, name in names.items()
        for row in table.rows
        if "recipient_abo" in row.cells
    }
    times = Counter(recipient for recipient, _ in listed if recipient)
    for table in names:
        tabs = several(Quoted(each.sheet or "") for each in names)
        message = compose("tabs_as_one_center", tabs=tabs, center=Quoted(table.file.default_center))
        table.report.warn(table.at, message, column="center")
        for row in table.rows:
            if times[id_key(name := row.cells.get("recipient_id", ""))] > 1:
                message = compose("tabs_as_one_center.shared_id", id=OwnCell(name))
                row.fault("recipient_id", message, table.report, name)


def _own_name(tab: str) -> str:
    """What a tab's name has beyond the words that any list may have: Elm, of "Elm pairs"."""
    if read_label(tab).says in ("out", "unclear"):
        return ""

    def unless_ordinary(word: re.Match[str]) -> str:
        plain = text_key(word[0])
        ordinary = (
            _ORDINARY_TAB.fullmatch(plain)
            or not read_label(plain).rest
            or names_non_directed(plain, alone=True)
        )
        return "" if ordinary else word[0]

    rest = _WORD.sub(unless_ordinary, tab).strip(_SEPARATORS)
    return rest if any(map(str.isalpha, rest)) else ""


def mark_archived_files(submissions: list[SheetTable]) -> None:
    """Read a name such as "CO01 transplanted.csv" like a tab's, where it stands beside that center's list."""
    labels = {table: read_label(table.file.default_center) for table in submissions}
    current = [table for table, label in labels.items() if label.says != "out" and table.rows]
    centers = {
        center_key(row.center or center_in_name(table.file)) for table in current for row in table.rows
    }
    for table, label in labels.items():
        name = table.file.default_center
        if label.says != "out" or not table.rows:
            continue
        rest = _WORD.sub(lambda word: word[0] if read_label(word[0]).rest else "", name).strip(_SEPARATORS)
        if current and (not rest or center_key(table.rows[0].center or rest) in centers):
            for row in table.rows:
                row.evidence.append(
                    StatusEvidence(
                        label,
                        compose("evidence.file", name=Quoted(name)),
                        compose("remedy.current_list"),
                        "moved",
                    )
                )
                if not row.center and (rest or len(centers) == 1):
                    row.cells["center"] = rest or current[0].rows[0].center or center_in_name(current[0].file)
        elif not table.has("active", "donor_active"):
            table.report.warn(table.at, compose("unclear_status.file_name"))


def unify_spellings(tables: list[SheetTable]) -> None:
    """Two spellings would make two centers, and one of them would lack the center's limits."""
    live = [
        (table, row, row.center)
        for table in tables
        if table.model is not Answers
        for row in table.rows
        if row.center and "replaced" not in row.exclusions
    ]
    in_pairs = Counter(center for table, _, center in live if table.model is Submission)
    chosen: dict[str, str] = {}
    for name in sorted({center for _, _, center in live}, key=lambda name: (-in_pairs[name], name)):
        chosen.setdefault(center_key(name), name)
    for table, row, center in live:
        if (name := chosen[center_key(center)]) != center:
            message = compose("center_spelling", typed=Quoted(center), center=Quoted(name))
            table.report.warn(table.at, message, column="center")
            row.cells["center"] = name
