"""Excel's xlsx.

It is read here because calamine gives an error cell, or a formula that was never calculated, as a blank,
which in an antibody cell means "none". It also drops the format that makes 0.85 into 85%.
"""

import posixpath
import re
from dataclasses import dataclass
from functools import lru_cache

from kpd.intake.sheets import limits
from kpd.intake.sheets.grid import NO_VALUE, Budget, Sheet, TooLarge
from kpd.intake.sheets.workbook import BUILT_IN_FORMATS, Attributes, Cells, Package, shown

WORKBOOK = "xl/workbook.xml"
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")
_DIGITS = "0123456789"


@dataclass(frozen=True)
class _Book:
    strings: list[str]
    formats: list[str]
    from_1904: bool


def read_xlsx(package: Package) -> list[Sheet]:
    links = _elements(package, "xl/_rels/workbook.xml.rels", "Relationship")
    parts = {link["Id"]: posixpath.normpath(posixpath.join("/xl", link["Target"]))[1:] for link in links}
    by_type = {link["Type"].rpartition("/")[2]: parts[link["Id"]] for link in links}
    book = _Book(
        strings=_strings(package, by_type["sharedStrings"]) if "sharedStrings" in by_type else [],
        formats=_formats(package, by_type["styles"]) if "styles" in by_type else [],
        from_1904=any(p.get("date1904") in ("1", "true") for p in _elements(package, WORKBOOK, "workbookPr")),
    )
    entries = _elements(package, WORKBOOK, "sheet")
    if len(entries) > limits.MAX_SHEETS:
        raise TooLarge(limits.MAX_SHEETS, "sheets")
    reading, keeping = Budget(), Budget()
    sheets = []
    for entry in entries:
        reader = _SheetReader(book, Cells(reading))
        link = next((value for key, value in entry.items() if key.endswith(":id")), "")
        package.parse(parts[link], reader.start, reader.end)
        sheets.append(reader.cells.sheet(entry["name"], keeping, entry.get("state", "visible") != "visible"))
    return sheets


def _elements(package: Package, part: str, wanted: str) -> list[Attributes]:
    found: list[Attributes] = []

    def start(name: str, attributes: Attributes) -> None:
        if name == wanted and len(found) <= 4 * limits.MAX_SHEETS:
            found.append(attributes)

    package.parse(part, start)
    return found


def _strings(package: Package, part: str) -> list[str]:
    strings: list[str] = []
    runs: list[str] = []

    def end(name: str, text: str) -> None:
        if name == "t":
            runs.append(text)
        elif name == "rPh":  # A guide to pronunciation, which the cell does not show.
            runs.pop()
        elif name == "si":
            strings.append(_unescape("".join(runs)))
            runs.clear()

    package.parse(part, lambda *_: None, end)
    return strings


def _unescape(text: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text


def _formats(package: Package, part: str) -> list[str]:
    """The number format of each cell style."""
    codes = dict(BUILT_IN_FORMATS)
    styles: list[int] = []
    section = ""

    def start(name: str, attributes: Attributes) -> None:
        nonlocal section
        if name in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = name
        elif (section, name) == ("numFmts", "numFmt"):
            codes[int(attributes["numFmtId"])] = attributes.get("formatCode", "")
        elif (section, name) == ("cellXfs", "xf"):
            styles.append(int(attributes.get("numFmtId", 0)))

    package.parse(part, start)
    return [codes.get(style, "") for style in styles]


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
        self.has_formula = False

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "c":
            self.cell, self.value, self.has_formula = attributes, None, False
            self.column = _column(attributes["r"].rstrip(_DIGITS)) if "r" in attributes else self.column + 1
        elif name == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), -1
            if attributes.get("hidden") in ("1", "true"):
                self.cells.hidden.add(self.row)
        elif name == "mergeCell":
            first, _, last = attributes["ref"].partition(":")
            self.cells.merge(*_place(first), *_place(last or first))

    def end(self, name: str, text: str) -> None:
        if name == "c":
            self.cells.put(self.row, self.column, self._text())
        elif name == "v":
            self.value = text
        elif name == "t":
            self.value = (self.value or "") + text
        elif name == "f":
            self.has_formula = True

    def _text(self) -> str:
        kind = self.cell.get("t", "n")
        if not self.value:
            gave_empty_text = kind == "str" and self.value is not None
            return NO_VALUE if kind == "e" or (self.has_formula and not gave_empty_text) else ""
        if kind == "s":
            return self.book.strings[int(self.value)]
        if kind == "b":
            return "TRUE" if self.value in ("1", "true") else "FALSE"
        if kind != "n":
            return _unescape(self.value)
        style = int(self.cell.get("s", 0))
        number_format = self.book.formats[style] if style < len(self.book.formats) else ""
        return shown(float(self.value), number_format, self.book.from_1904)
