"""OpenDocument spreadsheets. They are read here for the same reasons as xlsx."""

from kpd.intake.sheets import limits
from kpd.intake.sheets.grid import NO_VALUE, Budget, Sheet, TooLarge
from kpd.intake.sheets.workbook import Attributes, Cells, Package, shown

CONTENT = "content.xml"
_CELLS = ("table-cell", "covered-table-cell")


def read_ods(package: Package) -> list[Sheet]:
    reader = _Reader(package)
    package.parse(CONTENT, reader.start, reader.end)
    return reader.sheets


def _local(attributes: Attributes) -> Attributes:
    # LibreOffice's own value-type comes after the standard's, and is the one that marks an error.
    return {key.rpartition(":")[2]: value for key, value in attributes.items()}


class _Reader:
    def __init__(self, package: Package) -> None:
        self.package = package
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
            self.pieces += self.package.text
            if name in ("s", "tab", "line-break"):
                self.pieces.append(" ")
        elif name == "annotation":
            self.in_comment = True
        elif name == "p":
            self.in_paragraph = not self.in_comment
        elif name in _CELLS:
            self.cell, self.pieces = _local(attributes), []
        elif name == "table-row":
            self.row_attributes, self.column = _local(attributes), 0
        elif name == "table":
            self.name, self.row, self.merged = _local(attributes).get("name", ""), 1, []
            self.cells = Cells(self.reading)

    def end(self, name: str, text: str) -> None:
        if self.in_paragraph:
            self.pieces.append(text + "\n" if name == "p" else text)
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
        if width > 0 and (text := self._text()):
            for row in range(self.row, self.row + self._height()):
                if self.row_attributes.get("visibility", "visible") != "visible":
                    self.cells.hidden.add(row)
                for column in range(self.column, self.column + width):
                    self.cells.put(row, column, text)
            down, across = (int(self.cell.get(f"number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
            if down or across:
                self.merged.append((self.row, self.column, self.row + down, self.column + across))
        self.column += width

    def _text(self) -> str:
        kind, displayed = self.cell.get("value-type"), "".join(self.pieces).strip()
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
