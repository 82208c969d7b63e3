"""Excel 97-2003. calamine gives the values; a pass over the records adds what it leaves out.

That is error cells, number formats and hidden rows. The layouts are in Microsoft's [MS-CFB] and [MS-XLS].
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from struct import iter_unpack, unpack_from

from kpd.intake.sheets import limits
from kpd.intake.sheets.grid import Budget, Sheet, TooLarge, UnreadableFile, as_text
from kpd.intake.sheets.native import read_apart
from kpd.intake.sheets.workbook import BUILT_IN_FORMATS, Cells, shown

SIGNATURE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"

_BOF, _EOF, _FILEPASS, _BOUNDSHEET, _FORMAT, _XF = 0x809, 0x0A, 0x2F, 0x85, 0x41E, 0xE0
_ROW, _NUMBER, _RK, _MULRK, _FORMULA, _BOOLERR = 0x208, 0x203, 0x27E, 0xBD, 0x06, 0x205
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_BIFF8 = 0x600
_LAST_SECTOR = 0xFFFFFFFA
_HAS_PASSWORD = "It has a password. Save a copy without one."


@dataclass
class _Marks:
    """By row and column, both from 0."""

    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    formats: dict[tuple[int, int], str] = field(default_factory=dict)
    hidden: set[int] = field(default_factory=set)


def read_xls(data: bytes) -> list[Sheet]:
    stream = _workbook_stream(data)
    formats, starts = _globals(stream)
    if len(starts) > limits.MAX_SHEETS:
        raise TooLarge(limits.MAX_SHEETS, "sheets")
    reading, keeping = Budget(), Budget()
    sheets = []
    for index, name, hidden, merged, values in read_apart("xls", data):
        marks, cells = _marks(stream, starts[index], formats, reading), Cells(reading)
        texts = {
            (row, column): shown(value, marks.formats.get((row, column), ""))
            if type(value) in (int, float)
            else as_text(value)
            for row, column, value in values
        }
        for (row, column), text in (texts | marks.errors).items():
            cells.put(row + 1, column, text)
        for (top, left), (bottom, right) in merged:
            cells.merge(top + 1, left, bottom + 1, right)
        cells.hidden.update(row + 1 for row in marks.hidden)
        sheets.append(cells.sheet(name, keeping, hidden))
    return sheets


def _workbook_stream(data: bytes) -> bytes:
    """The Workbook stream of a compound file, which is a small FAT file system."""
    [shift] = unpack_from("<H", data, 30)
    directory_start, _, small_below, small_table_start, _, more_start = unpack_from("<6I", data, 48)
    if shift not in (9, 12):
        raise ValueError("not a sector size")
    size = 1 << shift
    sectors = [data[start : start + size] for start in range(size, len(data), size)]
    table_sectors = _numbers(data[76:512])
    while more_start < _LAST_SECTOR and len(table_sectors) <= len(sectors):
        *more, more_start = _numbers(sectors[more_start])
        table_sectors += more
    table = _numbers(b"".join(sectors[each] for each in table_sectors if each < _LAST_SECTOR))
    entries = [
        (name[: max(length - 2, 0)].decode("utf-16-le", "replace").lower(), start, extent)
        for name, length, start, extent in iter_unpack(
            "<64sH50xII4x", _chain(sectors, table, directory_start)
        )
    ]
    for name, start, extent in entries:
        if name == "encryptedpackage":
            raise UnreadableFile(_HAS_PASSWORD)
        if name == "workbook" and extent >= small_below:
            return _chain(sectors, table, start)[:extent]
        if name == "workbook":
            pool = _chain(sectors, table, entries[0][1])
            small = [pool[start : start + 64] for start in range(0, len(pool), 64)]
            return _chain(small, _numbers(_chain(sectors, table, small_table_start)), start)[:extent]
    raise UnreadableFile("It is not a workbook of Excel 97 or later. Save it as xlsx or csv.")


def _numbers(data: bytes) -> list[int]:
    return [number for (number,) in iter_unpack("<I", data)]


def _chain(sectors: Sequence[bytes], table: Sequence[int], sector: int) -> bytes:
    pieces: list[bytes] = []
    while sector < _LAST_SECTOR:
        if len(pieces) > len(sectors):
            raise ValueError("the sectors form a loop")
        pieces.append(sectors[sector])
        sector = table[sector]
    return b"".join(pieces)


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """The records from a BOF to its EOF, without those of any chart inside."""
    depth = 0
    while True:
        kind, length = unpack_from("<HH", stream, position)
        position += 4 + length
        depth += (kind == _BOF) - (kind == _EOF)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[position - length : position]


def _globals(stream: bytes) -> tuple[list[str], list[int]]:
    """Each cell style's number format, and where each sheet starts."""
    codes = dict(BUILT_IN_FORMATS)
    styles, starts = [], []
    for kind, body in _records(stream, 0):
        if kind == _FILEPASS:
            raise UnreadableFile(_HAS_PASSWORD)
        if kind == _BOF and unpack_from("<H", body) != (_BIFF8,):
            raise ValueError("not Excel 97's records")
        if kind == _BOUNDSHEET:
            starts.append(unpack_from("<I", body)[0])
        elif kind == _XF:
            styles.append(unpack_from("<2xH", body)[0])
        elif kind == _FORMAT:
            codes[unpack_from("<H", body)[0]] = body[5:].decode("utf-16-le" if body[4] & 1 else "latin-1")
    return [codes.get(style, "") for style in styles], starts


def _marks(stream: bytes, start: int, formats: list[str], budget: Budget) -> _Marks:
    marks = _Marks()
    for kind, body in _records(stream, start):
        budget.spend(1)
        if kind == _ROW and body[12] & 0x20:
            marks.hidden.add(unpack_from("<H", body)[0])
        elif kind in (_NUMBER, _RK, _MULRK, _FORMULA, _BOOLERR):
            row, column = unpack_from("<HH", body)
            for offset, at in enumerate(range(4, len(body) - 2, 6) if kind == _MULRK else [4]):
                if code := formats[unpack_from("<H", body, at)[0]]:
                    marks.formats[row, column + offset] = code
            if kind == _BOOLERR and body[7]:
                marks.errors[row, column] = _ERRORS.get(body[6], "#N/A")
            elif kind == _FORMULA and body[12:14] == b"\xff\xff" and body[6] == 2:
                marks.errors[row, column] = _ERRORS.get(body[8], "#N/A")
    return marks
