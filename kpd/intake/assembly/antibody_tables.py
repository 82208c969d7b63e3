"""Tell whose an antibody table is, where its cells do not say."""

import re
from collections import defaultdict
from functools import cache
from pathlib import PurePosixPath

from kpd.core.ids import center_key, id_key
from kpd.core.messages import compose
from kpd.intake.files import InputFile
from kpd.intake.rows import SheetTable
from kpd.schemas.submission import Antibodies, Submission

# What may follow the id in the name of one recipient's sheet, as in "R1 class II 2026-09-14".
_KIND_OF_TEST = re.compile(
    r"(?:[-_ ]+(?:antibodies|beads|sab|luminex|mfi|class[-_ ]?(?:ii?|[12])|[0-9]{4}-[0-9]{2}-[0-9]{2}))+$",
    re.IGNORECASE,
)


def place_antibodies(tables: list[SheetTable]) -> None:
    """Give each antibody row the recipient and the center that its file, or else its id, points to."""
    antibodies = [table for table in tables if table.model is Antibodies]
    by_file: defaultdict[InputFile, set[str]] = defaultdict(set)
    by_id: defaultdict[str, set[str]] = defaultdict(set)
    for table in tables if antibodies else ():
        for row in table.rows if table.model is Submission else ():
            if row.center:
                by_file[table.file].add(row.center)
                by_id[id_key(row.cells.get("recipient_id", ""))].add(row.center)
    everywhere = frozenset[str]().union(*by_file.values())

    @cache
    def center_of(name: str, among: frozenset[str]) -> str | None:
        holders = among if len(among) == 1 else among & by_id.get(id_key(name), set())
        return min(holders) if len(set(map(center_key, holders))) == 1 else None

    for table in antibodies:
        path = PurePosixPath(table.file.name)
        own = frozenset({table.file.center} if table.file.center else by_file[table.file])
        own = own or _named_in(path.stem, everywhere)
        if table.of_one_recipient:
            own = own or _named_in(path.parent.name, everywhere)
            _name_recipient(
                table, {name for name, at in by_id.items() if name and at & (own or everywhere)}, own
            )
        for row in table.rows:
            if center := center_of(row.cells.get("recipient_id", ""), own or everywhere):
                row.cells.setdefault("center", center)


def _name_recipient(table: SheetTable, ids: set[str], centers: frozenset[str]) -> None:
    """Take the recipient from the sheet's name or the file's. `ids` are the keys of those submitted."""
    labels = [table.sheet or "", InputFile(table.file.name, named=False).default_center]
    found = {
        id_key(name): name
        for label in labels
        if (name := next((name for name in _ids_in(label, centers) if id_key(name) in ids), None))
    }
    if len(found) == 1:
        for row in table.rows:
            [row.cells["recipient_id"]] = found.values()
        return
    message = compose("missing_column.two_recipients" if found else "missing_column.no_recipient")
    table.report.error(table.at, message, column="recipient_id")


def _ids_in(label: str, centers: frozenset[str]) -> list[str]:
    """The label, then the label without the kind of test, then that without a center before it."""
    bare = _KIND_OF_TEST.sub("", label.strip())
    keys = set(map(center_key, centers))
    return [label, bare, *(bare[cut + 1 :] for cut in _cuts(bare) if center_key(bare[:cut]) in keys)]


def _named_in(stem: str, centers: frozenset[str]) -> frozenset[str]:
    """The centers that a name such as "CO01 antibodies" starts or ends with."""
    pieces = {center_key(piece) for cut in _cuts(stem) for piece in (stem[:cut], stem[cut:])}
    return frozenset(center for center in centers if center_key(center) in {*pieces, center_key(stem)})


def _cuts(text: str) -> list[int]:
    return [index for index, char in enumerate(text) if not char.isalnum()]
