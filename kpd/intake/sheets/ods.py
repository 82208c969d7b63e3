"""OpenDocument spreadsheets. They are read here for the same reasons as xlsx."""

import re
from collections import defaultdict

from kpd.intake.sheets import limits
from kpd.intake.sheets.grid import NO_VALUE, Budget, Locked, Mark, Sheet, TooLarge
from kpd.intake.sheets.workbook import Attributes, Cells, Package, shown, strike_of

CONTENT = "content.xml"
_STYLES, _MANIFEST = "styles.xml", "meta-inf/manifest.xml"
_LITERAL = re.compile(r"[^\W\d_](?![+-][0-9])|[0-9][-/][0-9]")
_CELLS = ("table-cell", "covered-table-cell")


def read_ods(package: Package) -> list[Sheet]:
    if _MANIFEST in package.parts and package.elements(_MANIFEST, "encryption-data"):
        raise Locked
    styles = _Styles()
    if _STYLES in package.parts:
        package.parse(_STYLES, styles.start)
    reader = _Reader(package, styles)
    package.parse(CONTENT, reader.start, reader.end)
    return reader.sheets


def _local(attributes: Attributes) -> Attributes:
    # LibreOffice's own value-type comes after the standard's, and is the one that marks an error.
    return {key.rpartition(":")[2]: value for key, value in attributes.items()}


class _Styles:
    """Whether each style strikes through: None where it leaves that to the cell."""

    def __init__(self) -> None:
        self.struck: defaultdict[str | None, bool | None] = defaultdict(lambda: None)
        self._name = ""

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "style":
            own = _local(attributes)
            self._name = own.get("name", "")
            self.struck[self._name] = self.struck[own.get("parent-style-name")]
        elif name.endswith("-style"):
            self._name = ""
        elif name == "text-properties" and (line := _local(attributes).get("text-line-through-style")):
            self.struck[self._name] = line != "none"


class _Reader:
    def __init__(self, package: Package, styles: _Styles) -> None:
        self.package, self.styles = package, styles
        self.column_styles: list[str | None] = []
        self.spans: list[bool | None] = [None]
        self.runs: set[bool | None] = set()
        self.comment: list[str] = []
        self.sheets: list[Sheet] = []
        self.reading, self.keeping = Budget(), Budget()
        self.cells = Cells(self.reading)
        self.name = ""
        self.row, self.column = 1, 0
        self.row_attributes: Attributes = {}
        self.cell: Attributes = {}
        self.pieces: list[str] = []
        self.in_paragraph = self.in_comment = False
        self.merged: list[tuple[int, int, int, int]] = []

    def start(self, name: str, attributes: Attributes) -> None:
        if self.in_paragraph:
            self._add("".join(self.package.text) + " " * (name in ("s", "tab", "line-break")))
            if name == "span":
                struck = self.styles.struck[_local(attributes).get("style-name")]
                self.spans.append(self.spans[-1] if struck is None else struck)
        elif name == "annotation":
            self.in_comment = True
        elif name == "p":
            self.in_paragraph = True
        elif name in _CELLS:
            self.cell, self.pieces, self.runs, self.comment = _local(attributes), [], set(), []
        elif name == "table-row":
            self.row_attributes, self.column = _local(attributes), 0
        elif name == "table":
            self.name, self.row, self.merged = _local(attributes).get("name", ""), 1, []
            self.cells, self.column_styles = Cells(self.reading), []
        elif name == "table-column":
            own = _local(attributes)
            width = min(
                int(own.get("number-columns-repeated", 1)), limits.MAX_COLUMNS - len(self.column_styles)
            )
            self.column_styles += [own.get("default-cell-style-name")] * width
        else:
            self.styles.start(name, attributes)

    def _add(self, text: str) -> None:
        (self.comment if self.in_comment else self.pieces).append(text)
        if text.strip() and not self.in_comment:
            self.runs.add(self.spans[-1])

    def end(self, name: str, text: str) -> None:
        if self.in_paragraph:
            self._add(text + "\n" if name == "p" else text)
            if name == "span":
                self.spans.pop()
            self.in_paragraph = name != "p"
        elif name == "annotation":
            self.in_comment = False
        elif name in _CELLS:
            self._end_cell()
        elif name == "table-row":
            self.row += self._height()
        elif name == "table":
            for corners in self.merged:
                self.cells.merge(*corners)
            self.sheets.append(self.cells.sheet(self.name, self.keeping, hidden=False))
            if len(self.sheets) > limits.MAX_SHEETS:
                raise TooLarge(limits.MAX_SHEETS, "sheets")

    def _height(self) -> int:
        return int(self.row_attributes.get("number-rows-repeated", 1))

    def _end_cell(self) -> None:
        width = int(self.cell.get("number-columns-repeated", 1))
        if self.comment:
            self.cells.comment(self.row, self.column, "".join(self.comment))
        if width > 0 and (text := self._text()):
            for row in range(self.row, self.row + self._height()):
                if self.row_attributes.get("visibility", "visible") != "visible":
                    self.cells.hidden.add(row)
                for column in range(self.column, self.column + width):
                    self.cells.put(row, column, text, self._mark(column))
            down, across = (int(self.cell.get(f"number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
            if down or across:
                self.merged.append((self.row, self.column, self.row + down, self.column + across))
        self.column += width

    def _mark(self, column: int) -> Mark:
        style = (
            self.cell.get("style-name")
            or self.row_attributes.get("default-cell-style-name")
            or next(iter(self.column_styles[column : column + 1]), None)
        )
        kind, displayed = self.cell.get("value-type"), "".join(self.pieces).strip()
        has_literals = kind == "float" and bool(_LITERAL.search(displayed))
        struck = strike_of(self.runs, bool(self.styles.struck[style]))
        return Mark(struck, display=displayed * has_literals, is_date=kind == "date")

    def _text(self) -> str:
        kind, displayed = self.cell.get("value-type"), "".join(self.pieces).strip()
        if "formula" in self.cell and not self.pieces and self.cell.get("value") in ("0", "0.0"):
            return NO_VALUE
        if kind == "percentage":
            return shown(float(self.cell["value"]), "0%")
        if kind in ("float", "currency"):
            padding = "0" * len(displayed) if displayed.isdecimal() else ""
            return shown(float(self.cell["value"]), padding)
        if kind == "error":
            return displayed if displayed.startswith("#") else "#VALUE!"
        if kind is None and "formula" in self.cell and not self.pieces:
            return NO_VALUE
        return (
            self.cell.get("date-value")
            or self.cell.get("boolean-value")
            or displayed
            or (self.cell.get("string-value", "").strip())
        )
