"""What a correction says of a center replaces what earlier files said. `layer` counts the corrections."""

from collections import defaultdict
from pathlib import PurePosixPath
from typing import cast

from kpd.core.ids import center_key, id_key
from kpd.core.messages import Id, compose, several
from kpd.intake.reading import who_file
from kpd.intake.rows import SheetTable, TextRow
from kpd.schemas.submission import Answers, Antibodies, Centers, ReferencePanel, Submission

_HALVES = ("recipients", "donors")
_ONE_FOR_ALL = (Centers, ReferencePanel)


def apply_corrections(tables: list[SheetTable]) -> None:
    """Mark replaced submission rows, drop other replaced rows, and drop the findings of both."""
    if len({table.file.layer for table in tables}) < 2:
        return
    _keep_answers(tables)
    answering = {table.file for table in tables if table.model is Answers}
    others = {table.file for table in tables if table.model not in (Answers, None)}
    tables = [each for each in tables if each.model is not Answers and each.file not in answering - others]
    tested = [_tested(table) for table in tables]
    subjects = [_subjects(table) for table in tables]
    newest: defaultdict[object, int] = defaultdict(int)
    of_file: defaultdict[str, set[object]] = defaultdict(set)
    for table, about in zip(tables, subjects, strict=True):
        for subject in (*about, _stem(table)):
            newest[subject] = max(newest[subject], table.file.layer)
        if table.model is Submission:
            of_file[table.file.name] |= about
            # A correction of half a submission leaves the other half, but a whole one replaces both.
            for model, center, half in cast(set[tuple[object, str, str | None]], about):
                for other in (None,) if half else _HALVES:
                    newest[model, center, other] = max(newest[model, center, other], table.file.layer)

    for table, about in zip(tables, subjects, strict=True):
        layer = table.file.layer
        # A file that could not be read is known by its name alone; a stray sheet, by the rest of its file.
        about = (
            about or of_file[table.file.name] or {(Submission, center_key(table.file.default_center), None)}
        )
        renamed = newest[_stem(table)] > layer
        wholly = all(newest[subject] > layer for subject in about) or (renamed and not table.rows)
        gone = {
            row.row
            for row in table.rows
            if wholly or newest[_subject(table, row)] > layer or (renamed and not row.center)
        }
        wholly = wholly or (bool(gone) and len(gone) == len(table.rows))
        table.replaced = wholly or bool(gone)
        table.report[:] = [] if wholly else [finding for finding in table.report if finding.row not in gone]
        if wholly:
            table.who_table, table.mentions = None, []
        for row in table.rows:
            if row.row in gone:
                row.exclusions |= {"replaced"}
        if table.model is not Submission:
            table.rows = [row for row in table.rows if row.row not in gone]
    _report_lost_antibodies(tables, tested)


def _keep_answers(tables: list[SheetTable]) -> None:
    """A pre-screen sheet replaces nothing but a file of its name that could not be read as one."""
    for later in tables:
        for table in tables if later.model is Answers else ():
            unusable = table.blocks and table.model in (Answers, None)
            if unusable and _stem(table) == _stem(later) and table.file.layer < later.file.layer:
                table.replaced = True
                table.report.clear()
                table.rows.clear()


def _tested(table: SheetTable) -> set[tuple[str, str]]:
    """The center and id of each recipient in an antibody table."""
    rows = table.rows if table.model is Antibodies else ()
    return {(row.center or "", row.cells.get("recipient_id", "")) for row in rows}


def _report_lost_antibodies(tables: list[SheetTable], before: list[set[tuple[str, str]]]) -> None:
    """Whoever sends one recipient's new results does not expect them to replace everybody's."""
    kept = {(center_key(center), id_key(name)) for table in tables for center, name in _tested(table)}
    for table, tested in zip(tables, before, strict=True):
        lost = {
            name: center
            for center, name in sorted(tested)
            if name and (center_key(center), id_key(name)) not in kept
        }
        if lost:
            ids = several(Id(lost[name], name, quoted=False) for name in sorted(lost))
            table.report.warn(table.at, compose("antibodies_replaced", ids=ids))


def _stem(table: SheetTable) -> str:
    return PurePosixPath(table.file.name).stem.casefold()


def _subject(table: SheetTable, row: TextRow) -> object:
    """Return what a row is the latest word on: the whole centers table, or one center's rows of its kind."""
    return (
        _center_subject(table, row.center)
        if row.center or table.model in _ONE_FOR_ALL
        else (table.file, row.row)
    )


def _center_subject(table: SheetTable, center: str | None) -> object:
    if table.of_one_recipient:  # It says nothing of the center's other recipients.
        return center_key(center or ""), _stem(table), table.sheet
    if table.model is Submission:
        return Submission, center_key(center or ""), table.shape if table.shape in _HALVES else None
    return table.model if table.model in _ONE_FOR_ALL else (table.model, center_key(center or ""))


def _subjects(table: SheetTable) -> set[object]:
    if table.who_table is not None:
        return {("WHO", who_file(table.file.name))}
    if table.model is None:
        return set()
    centers = {row.center for row in table.rows if row.center} or {table.file.default_center}
    return {_center_subject(table, center) for center in centers}
