"""Excel 97-2003. calamine gives the values; a pass over the records adds what it leaves out.

That is error cells, number formats, what is hidden, strike-through, comments and text boxes. The layouts are
in Microsoft's [MS-CFB] and [MS-XLS].
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from struct import iter_unpack, unpack_from

from kpd.core.messages import compose
from kpd.intake.sheets import limits
from kpd.intake.sheets.grid import NO_VALUE, Budget, Locked, Sheet, Strike, TooLarge, UnreadableFile, as_text
from kpd.intake.sheets.native import read_apart
from kpd.intake.sheets.workbook import BUILT_IN_FORMATS, Cells, mark_of, shown, strike_of
from kpd.intake.sheets.xls_text import Continued, run_fonts

SIGNATURE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"

_BOF, _EOF, _FILEPASS, _BOUNDSHEET, _FORMAT, _XF = 0x809, 0x0A, 0x2F, 0x85, 0x41E, 0xE0
_ROW, _NUMBER, _RK, _MULRK, _FORMULA, _BOOLERR = 0x208, 0x203, 0x27E, 0xBD, 0x06, 0x205
_LABEL, _LABELSST, _SST, _CONTINUE, _FONT, _RECALCID = 0x204, 0xFD, 0xFC, 0x3C, 0x31, 0x1C1
_OBJ, _TXO, _NOTE, _DRAWING, _COLINFO, _CF = 0x5D, 0x1B6, 0x1C, 0xEC, 0x7D, 0x1B1
_ANCHOR = re.compile(rb"\x00\x00\x10\xf0\x12\x00\x00\x00(.{18})", re.DOTALL)  # OfficeArtClientAnchorSheet
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_BIFF8 = 0x600
_LAST_SECTOR = 0xFFFFFFFA
_NO_RESULTS = (bytes(8), b"\x03\0\0\0\0\0\xff\xff")  # The number 0, and the empty text.


@dataclass
class _Globals:
    styles: list[tuple[str, bool]]
    """Each cell style's number format, and whether its font is struck through."""
    runs: dict[int, set[bool | None]]
    """For each shared string in several fonts, whether its runs are struck through."""
    starts: list[int]
    calculated: bool
    """A spreadsheet program saved it. Others store no results for their formulas."""


@dataclass
class _Marks:
    """By row and column, both from 0."""

    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    formats: dict[tuple[int, int], str] = field(default_factory=dict)
    struck: dict[tuple[int, int], Strike] = field(default_factory=dict)
    comments: dict[tuple[int, int], str] = field(default_factory=dict)
    boxes: list[tuple[int, int, str]] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    strikes_by_rule: bool = False


def read_xls(data: bytes) -> list[Sheet]:
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise Locked
    stream = _workbook_stream(data)
    book = _globals(stream)
    if len(book.starts) > limits.MAX_SHEETS:
        raise TooLarge(limits.MAX_SHEETS, "sheets")
    reading, keeping = Budget(), Budget()
    sheets = []
    for index, name, hidden, merged, values in read_apart("xls", data):
        marks, cells = _marks(stream, book.starts[index], book, reading), Cells(reading)
        for place, value in ({(row, column): value for row, column, value in values} | marks.errors).items():
            number_format = marks.formats.get(place, "")
            plain = float(value) if type(value) in (int, float) else as_text(value)
            text = plain if isinstance(plain, str) else shown(plain, number_format)
            mark = mark_of(plain, number_format, marks.struck.get(place))
            # calamine gives a date as text.
            is_date = (
                text[:4].isdecimal() and place in marks.formats and mark_of(0, number_format, None).is_date
            )
            cells.put(place[0] + 1, place[1], text, mark._replace(is_date=is_date))
        for (row, column), text in marks.comments.items():
            cells.comment(row + 1, column, text)
        for row, column, text in marks.boxes:
            cells.box(row + 1, column, text)
        for (top, left), (bottom, right) in merged:
            cells.merge(top + 1, left, bottom + 1, right)
        cells.hidden.update(row + 1 for row in marks.hidden)
        cells.hidden_columns = marks.hidden_columns
        sheets.append(cells.sheet(name, keeping, hidden, marks.strikes_by_rule))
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
        if name == "workbook" and extent >= small_below:
            return _chain(sectors, table, start)[:extent]
        if name == "workbook":
            pool = _chain(sectors, table, entries[0][1])
            small = [pool[start : start + 64] for start in range(0, len(pool), 64)]
            return _chain(small, _numbers(_chain(sectors, table, small_table_start)), start)[:extent]
    raise UnreadableFile(compose("unreadable_file.old_excel"))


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


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes, list[bytes]]]:
    """The records from a BOF to its EOF, each with its continuations, without those of any chart inside."""
    depth = 0
    while True:
        kind, body, position = _record(stream, position)
        depth += (kind == _BOF) - (kind == _EOF)
        if depth <= 0:
            return
        more = []
        while unpack_from("<H", stream, position) == (_CONTINUE,):
            _, piece, position = _record(stream, position)
            more.append(piece)
        if depth == 1:
            yield kind, body, more


def _record(stream: bytes, position: int) -> tuple[int, bytes, int]:
    kind, length = unpack_from("<HH", stream, position)
    end = position + 4 + length
    return kind, stream[position + 4 : end], end


def _globals(stream: bytes) -> _Globals:
    codes = dict(BUILT_IN_FORMATS)
    styles, starts = [], []
    fonts: list[bool] = []
    runs: dict[int, set[int | None]] = {}
    calculated = False
    for kind, body, more in _records(stream, 0):
        if kind == _FILEPASS:
            raise Locked
        if kind == _BOF and unpack_from("<H", body) != (_BIFF8,):
            raise ValueError("not Excel 97's records")
        calculated |= kind == _RECALCID
        if kind == _BOUNDSHEET:
            starts.append(unpack_from("<I", body)[0])
        elif kind == _XF:
            styles.append(unpack_from("<HH", body))
        elif kind == _FONT:
            fonts += [bool(body[2] & 8)] * (2 if len(fonts) == 4 else 1)  # No font has the number 4.
        elif kind == _FORMAT:
            codes[unpack_from("<H", body)[0]] = body[5:].decode("utf-16-le" if body[4] & 1 else "latin-1")
        elif kind == _SST:
            runs = run_fonts([body, *more])
    struck = {font for font, is_struck in enumerate(fonts) if is_struck}
    return _Globals(
        styles=[(codes.get(code, ""), font in struck) for font, code in styles],
        runs={
            index: {None if font is None else font in struck for font in own} for index, own in runs.items()
        },
        starts=starts,
        calculated=calculated,
    )


def _marks(stream: bytes, start: int, book: _Globals, budget: Budget) -> _Marks:
    marks, shape, corner = _Marks(), 0, (-1, 0)
    texts: dict[int, tuple[int, int, str]] = {}
    for kind, body, more in _records(stream, start):
        budget.spend(1)
        if kind == _ROW and body[12] & 0x20:
            marks.hidden.add(unpack_from("<H", body)[0])
        elif kind == _COLINFO and (body[8] & 1 or body[4:6] == bytes(2)):
            first, last = unpack_from("<HH", body)
            marks.hidden_columns.update(range(limits.MAX_COLUMNS)[first : last + 1])
        elif kind == _CF:
            marks.strikes_by_rule |= _rule_strikes(body)
        elif kind in (_NUMBER, _RK, _MULRK, _FORMULA, _BOOLERR, _LABEL, _LABELSST):
            _mark_cells(kind, body, book, marks)
        elif kind == _OBJ:
            [shape] = unpack_from("<6xH", body)
        elif kind == _TXO and more:
            texts[shape] = *corner, Continued([b"", *more]).text(unpack_from("<10xH", body)[0], wide=False)
        elif kind == _NOTE:
            row, column, shape = unpack_from("<HH2xH", body)
            marks.comments[row, column] = texts.pop(shape, (0, 0, ""))[2]
        # A shape's anchor comes before it, and in a long drawing continues the record of the shape before.
        if kind in (_DRAWING, _OBJ, _TXO) and (anchors := _ANCHOR.findall(b"".join([body, *more]))):
            column, row = unpack_from("<2xH2xH", anchors[-1])
            corner = row, column
    marks.boxes = list(texts.values())
    return marks


def _rule_strikes(body: bytes) -> bool:
    """Whether a conditional format has a font, and that font sets strike-through."""
    parts, own_format = unpack_from("<6xIH", body)
    if not parts & 1 << 26:
        return False
    font = 12
    if parts & 1 << 25:  # A number format comes first.
        font += unpack_from("<H", body, font)[0] if own_format & 1 else 2
    style, left_alone = unpack_from("<68xI16xI", body, font)
    return bool(style & ~left_alone & 0x80)


def _mark_cells(kind: int, body: bytes, book: _Globals, marks: _Marks) -> None:
    row, column = unpack_from("<HH", body)
    runs = book.runs.get(unpack_from("<6xI", body)[0], ()) if kind == _LABELSST else ()
    for offset, at in enumerate(range(4, len(body) - 2, 6) if kind == _MULRK else [4]):
        code, struck = book.styles[unpack_from("<H", body, at)[0]]
        if code and (kind not in (_LABEL, _LABELSST) or "@" in code or code.count(";") > 2):
            marks.formats[row, column + offset] = code
        if struck or runs:
            marks.struck[row, column + offset] = strike_of(runs, struck)
    if kind == _BOOLERR and body[7]:
        marks.errors[row, column] = _ERRORS.get(body[6], "#N/A")
    elif kind == _FORMULA and body[12:14] == b"\xff\xff" and body[6] == 2:
        marks.errors[row, column] = _ERRORS.get(body[8], "#N/A")
    elif kind == _FORMULA and not book.calculated and body[6:14] in _NO_RESULTS:
        marks.errors[row, column] = NO_VALUE
