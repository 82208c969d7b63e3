"""Excel's xlsx.

It is read here because calamine gives an error cell, or a formula that was never calculated, as a blank,
which in an antibody cell means "none". It also drops the format that makes 0.85 into 85%,
strike-through and comments.
"""

import posixpath
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import lru_cache

from kpd.intake.sheets import limits
from kpd.intake.sheets.grid import NO_MARK, NO_VALUE, Budget, Sheet, TooLarge
from kpd.intake.sheets.workbook import BUILT_IN_FORMATS, Attributes, Cells, Package, mark_of, shown, strike_of

WORKBOOK = "xl/workbook.xml"
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")
_DIGITS = "0123456789"
_TRUE = ("1", "true")
_GIVES_TEXT = re.compile(
    r'(?:_xlfn\.)?(?:TRIM|TEXT|TEXTJOIN|CONCAT|CONCATENATE|UPPER|SUBSTITUTE)\(.*\)$|"', re.I
)
_THREAD_NOTICE = re.compile(r"^\[[^]]*\].*?linkid=[0-9]+", re.DOTALL)

RichText = tuple[str, frozenset[bool | None]]
"""A text, and whether its runs are struck through: None for a run in the cell's own font."""


@dataclass
class _Styles:
    cells: list[tuple[str, bool]] = field(default_factory=list)
    """Each cell style's number format, and whether its font is struck through."""
    striking_rules: set[str] = field(default_factory=set)
    """The ids of the conditional styles that strike through."""


@dataclass(frozen=True)
class _Book:
    strings: list[RichText]
    styles: _Styles
    from_1904: bool
    uncalculated: bool
    """It was written by a program that leaves formulas to Excel, and stores 0 as their result."""


def read_xlsx(package: Package) -> list[Sheet]:
    links = _links(package, WORKBOOK)
    by_type = dict(links.values())
    book = _Book(
        strings=_strings(package, by_type["sharedStrings"]) if "sharedStrings" in by_type else [],
        styles=_styles(package, by_type["styles"]) if "styles" in by_type else _Styles(),
        from_1904=any(each.get("date1904") in _TRUE for each in package.elements(WORKBOOK, "workbookPr")),
        uncalculated=any(
            each.get("fullCalcOnLoad") in _TRUE or each.get("calcOnSave", "1") not in _TRUE
            for each in package.elements(WORKBOOK, "calcPr")
        ),
    )
    entries = package.elements(WORKBOOK, "sheet")
    if len(entries) > limits.MAX_SHEETS:
        raise TooLarge(limits.MAX_SHEETS, "sheets")
    reading, keeping = Budget(), Budget()
    sheets = []
    for entry in entries:
        reader = _SheetReader(book, Cells(reading))
        _, part = links[next((value for key, value in entry.items() if key.endswith(":id")), "")]
        package.parse(part, reader.start, reader.end)
        for kind, linked in _links(package, part).values():
            if kind == "comments":
                _read_comments(package, linked, reader.cells)
            elif kind == "drawing" and linked.lower() in package.parts:
                _read_boxes(package, linked, reader.cells)
        hidden = entry.get("state", "visible") != "visible"
        sheets.append(reader.cells.sheet(entry["name"], keeping, hidden, reader.strikes_by_rule))
    return sheets


def _links(package: Package, part: str) -> dict[str, tuple[str, str]]:
    """The type and name of each part that this one refers to, by id."""
    folder, name = posixpath.split(part)
    listing = f"{folder}/_rels/{name}.rels"
    return {
        link["Id"]: (
            link["Type"].rpartition("/")[2],
            posixpath.normpath(posixpath.join("/", folder, link["Target"]))[1:],
        )
        for link in (package.elements(listing, "Relationship") if listing.lower() in package.parts else ())
    }


class _Runs:
    """Gathers the runs of one text."""

    def __init__(self) -> None:
        self.runs: list[tuple[str, bool | None]] = []
        self.struck: bool | None = None

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "rPr":
            self.struck = False
        elif name == "strike":
            self.struck = attributes.get("val", "1") in _TRUE

    def end(self, name: str, text: str) -> None:
        if name == "t":
            self.runs.append((text, self.struck))
            self.struck = None
        elif name == "rPh":  # A guide to pronunciation, which the cell does not show.
            self.runs.pop()

    def take(self) -> RichText:
        runs, self.runs = self.runs, []
        return _unescape("".join(text for text, _ in runs)), frozenset(
            struck for text, struck in runs if text.strip()
        )


def _strings(package: Package, part: str) -> list[RichText]:
    strings: list[RichText] = []
    runs = _Runs()

    def end(name: str, text: str) -> None:
        runs.end(name, text)
        if name == "si":
            strings.append(runs.take())

    package.parse(part, runs.start, end)
    return strings


def _read_comments(package: Package, part: str, cells: Cells) -> None:
    runs, reference = _Runs(), ""

    def start(name: str, attributes: Attributes) -> None:
        nonlocal reference
        if name == "comment":
            reference = attributes["ref"].partition(":")[0]

    def end(name: str, text: str) -> None:
        runs.end(name, text)
        if name == "comment":
            cells.comment(*_place(reference), _THREAD_NOTICE.sub("", runs.take()[0]))

    package.parse(part, start, end)


def _read_boxes(package: Package, part: str, cells: Cells) -> None:
    """The text of each shape. Those in a group share its anchor."""
    corner: dict[str, int] = {}
    pieces: list[str] = []

    def end(name: str, text: str) -> None:
        if name in ("row", "col"):
            corner.setdefault(name, int(text))  # The top left corner comes first.
        elif name in ("t", "br", "p"):
            pieces.append(text if name == "t" else "\n")
        elif name == "txBody":
            cells.box(corner.get("row", -1) + 1, corner.get("col", 0), _unescape("".join(pieces)))
            pieces.clear()
        elif name.endswith("Anchor"):
            corner.clear()

    package.parse(part, lambda _name, _attributes: None, end)


def _unescape(text: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text


def _styles(package: Package, part: str) -> _Styles:
    codes = dict(BUILT_IN_FORMATS)
    cells: list[tuple[int, int]] = []
    struck: dict[str, set[int]] = {"fonts": set(), "dxfs": set()}
    section, index = "", -1

    def start(name: str, attributes: Attributes) -> None:
        nonlocal section, index
        if name in ("numFmts", "fonts", "cellStyleXfs", "cellXfs", "dxfs", "extLst"):
            section, index = name, -1
        elif (section, name) in (("fonts", "font"), ("dxfs", "dxf")):
            index += 1
        elif name == "strike" and section in struck and attributes.get("val", "1") in _TRUE:
            struck[section].add(index)
        elif (section, name) == ("numFmts", "numFmt"):
            codes[int(attributes["numFmtId"])] = attributes.get("formatCode", "")
        elif (section, name) == ("cellXfs", "xf"):
            cells.append((int(attributes.get("numFmtId", 0)), int(attributes.get("fontId", 0))))

    package.parse(part, start)
    return _Styles(
        [(codes.get(code, ""), font in struck["fonts"]) for code, font in cells],
        set(map(str, struck["dxfs"])),
    )


@lru_cache(maxsize=1024)
def _column(letters: str) -> int:
    if len(letters) > 3:
        raise ValueError("not a column")
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters.upper()))) - 1


def _place(reference: str) -> tuple[int, int]:
    letters = reference.rstrip(_DIGITS)
    return int(reference[len(letters) :]), _column(letters)


class _SheetReader:
    def __init__(self, book: _Book, cells: Cells) -> None:
        self.book, self.cells = book, cells
        self.row, self.column = 0, -1
        self.cell: Attributes = {}
        self.value: str | None = None
        self.formula: str | None = None
        self.inline = _Runs()
        self.strikes_by_rule = self.in_rule = False

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "c":
            self.cell, self.value, self.formula = attributes, None, None
            self.column = _column(attributes["r"].rstrip(_DIGITS)) if "r" in attributes else self.column + 1
        elif name == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), -1
            if attributes.get("hidden") in _TRUE or attributes.get("ht") == "0":
                self.cells.hidden.add(self.row)
        elif name == "col" and (attributes.get("hidden") in _TRUE or attributes.get("width") == "0"):
            first_column, last_column = int(attributes["min"]), int(attributes["max"])
            self.cells.hidden_columns.update(range(limits.MAX_COLUMNS)[first_column - 1 : last_column])
        elif name == "mergeCell":
            first, _, last = attributes["ref"].partition(":")
            self.cells.merge(*_place(first), *_place(last or first))
        elif name == "cfRule":
            self.strikes_by_rule |= attributes.get("dxfId") in self.book.styles.striking_rules
            self.in_rule = True
        elif name == "strike" and self.in_rule:  # A rule that refers to another sheet holds its own style.
            self.strikes_by_rule |= attributes.get("val", "1") in _TRUE
        else:
            self.inline.start(name, attributes)

    def end(self, name: str, text: str) -> None:
        if name == "c":
            self._put()
        elif name == "v":
            self.value = text
        elif name == "f":
            self.formula = text
        elif name == "cfRule":
            self.in_rule = False
        else:
            self.inline.end(name, text)

    def _put(self) -> None:
        value, runs = self._value()
        style, styles = int(self.cell.get("s", 0)), self.book.styles.cells
        number_format, struck = styles[style] if style < len(styles) else ("", False)
        text = value if isinstance(value, str) else shown(value, number_format, self.book.from_1904)
        is_plain = not (number_format or struck or True in runs)
        mark = NO_MARK if is_plain else mark_of(value, number_format, strike_of(runs, struck))
        self.cells.put(self.row, self.column, text, mark)

    def _value(self) -> tuple[float | str, Collection[bool | None]]:
        kind = self.cell.get("t", "n")
        # Some programs write a value both inline and as a number.
        if self.inline.runs and (inline := self.inline.take())[0]:
            return inline
        if self._is_uncalculated(kind) or (kind == "e" and not self.value):
            return NO_VALUE, ()
        if not self.value:
            return "", ()
        if kind == "s":
            return self.book.strings[int(self.value)]
        if kind == "b":
            return "TRUE" if self.value in _TRUE else "FALSE", ()
        return float(self.value) if kind == "n" else _unescape(self.value), ()

    def _is_uncalculated(self, kind: str) -> bool:
        if self.formula is None or self.value not in (None, "", "0"):
            return False
        if self.book.uncalculated or self.value is None:
            return kind != "b" or not self.value
        # A formula may well give no text, or the number 0, but a text formula cannot give a number.
        return kind != "str" and (not self.value or (kind == "n" and bool(_GIVES_TEXT.match(self.formula))))
