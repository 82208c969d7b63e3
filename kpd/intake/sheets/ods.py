"""OpenDocument spreadsheets. They are read here for the same reasons as xlsx."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from kpd.intake.sheets import limits
from kpd.intake.sheets.grid import NO_VALUE, Budget, Locked, Mark, Sheet, TooLarge
from kpd.intake.sheets.workbook import Attributes, Cells, Package, shown, strike_of

CONTENT = "content.xml"
_STYLES, _MANIFEST = "styles.xml", "meta-inf/manifest.xml"
_LITERAL = re.compile(r"[^\W\d_](?![+-][0-9])|[0-9][-/][0-9]")
_CELLS = ("table-cell", "covered-table-cell")
_PARAGRAPHS = ("p", "h")
_SPACES = {"s": " ", "tab": "\t", "line-break": " "}
_SHAPES = (
    *("frame", "custom-shape", "rect", "ellipse", "circle", "caption", "measure"),
    *("line", "connector", "polyline", "polygon", "regular-polygon", "path"),
)
_ERROR = re.compile(r"#[^\d#]+(?:0!)?|Err: ?[0-9]+")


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
    def __init__(self) -> None:
        self.struck: defaultdict[str | None, bool | None] = defaultdict(lambda: None)
        """Whether each style strikes through: None where it leaves that to the cell."""
        self.rules: defaultdict[str | None, set[str | None]] = defaultdict(set)
        """The styles that each one turns into under some condition."""
        self.names: dict[str | None, str] = {}
        """By the name that people see, which is the one that LibreOffice's own rules use."""
        self.hiding: set[str] = set()
        self._name = ""

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "style":
            own = _local(attributes)
            self._name = own.get("name", "")
            self.struck[self._name] = self.struck[own.get("parent-style-name")]
            self.names[own.get("display-name", self._name)] = self._name
        elif name.endswith("-style"):
            self._name = ""
        elif name == "text-properties" and (line := _local(attributes).get("text-line-through-style")):
            self.struck[self._name] = line != "none"
        elif name == "map":
            self.rules[self._name].add(_local(attributes).get("apply-style-name"))
        elif name == "table-properties" and _local(attributes).get("display") == "false":
            self.hiding.add(self._name)


@dataclass
class _Aside:
    """A comment, a shape or a link's cache: its text is no cell's value, and its tables are no sheets."""

    name: str
    depth: int = 1
    paragraphs: int = 0
    pieces: list[str] = field(default_factory=list)

    def start(self, name: str, text: str) -> None:
        if self.paragraphs:
            self.pieces.append(text + _SPACES.get(name, ""))
        self.depth += 1
        self.paragraphs += name in _PARAGRAPHS

    def end(self, name: str, text: str) -> None:
        if self.paragraphs:
            self.pieces.append(text + "\n" * (name in _PARAGRAPHS))
        self.depth -= 1
        self.paragraphs -= name in _PARAGRAPHS


class _Reader:
    def __init__(self, package: Package, styles: _Styles) -> None:
        self.package, self.styles = package, styles
        self.column_styles: list[str | None] = []
        self.spans: list[bool | None] = [None]
        self.runs: set[bool | None] = set()
        self.aside: _Aside | None = None
        self.sheets: list[Sheet] = []
        self.reading, self.keeping = Budget(), Budget()
        self.cells = Cells(self.reading)
        self.table: Attributes = {}
        self.row, self.column = 1, 0
        self.row_attributes: Attributes = {}
        self.cell: Attributes = {}
        self.pieces: list[str] = []
        self.in_paragraph = self.in_cell = self.is_linked = False
        self.merged: list[tuple[int, int, int, int]] = []
        self.used_styles: set[str | None] = set()
        self.conditional_styles: set[str | None] = set()

    def start(self, name: str, attributes: Attributes) -> None:
        if self.aside:
            self.aside.start(name, "".join(self.package.text))
            return
        if self.in_paragraph:
            self._add("".join(self.package.text) + _SPACES.get(name, ""))
        if name in _CELLS:
            self.cell, self.pieces, self.runs, self.in_cell = _local(attributes), [], set(), True
        elif name in _PARAGRAPHS:
            self.in_paragraph = True
        elif name == "span":
            struck = self.styles.struck[_local(attributes).get("style-name")]
            self.spans.append(self.spans[-1] if struck is None else struck)
        elif name in ("annotation", "dde-link") or name in _SHAPES:
            self.aside = _Aside(name)
        elif name == "table-row":
            self.row_attributes, self.column = _local(attributes), 0
        elif name == "table":
            self.table, self.row, self.merged, self.is_linked = _local(attributes), 1, [], False
            self.cells, self.column_styles = Cells(self.reading), []
            self.used_styles, self.conditional_styles = set(), set()
        elif name == "table-source":
            self.is_linked = True
        elif name == "table-column":
            self._add_columns(_local(attributes))
        elif name in ("condition", "date-is"):
            own = _local(attributes)
            self.conditional_styles.add(own.get("apply-style-name") or own.get("style"))
        else:
            self.styles.start(name, attributes)

    def _add_columns(self, own: Attributes) -> None:
        first = len(self.column_styles)
        width = min(int(own.get("number-columns-repeated", 1)), limits.MAX_COLUMNS - first)
        self.column_styles += [own.get("default-cell-style-name")] * width
        if own.get("visibility", "visible") != "visible":
            self.cells.hidden_columns.update(range(first, first + width))

    def _add(self, text: str) -> None:
        self.pieces.append(text)
        if text.strip():
            self.runs.add(self.spans[-1])

    def end(self, name: str, text: str) -> None:
        if self.aside:
            self.aside.end(name, text)
            if not self.aside.depth:
                self._end_aside(self.aside)
        elif self.in_paragraph:
            self.in_paragraph = name not in _PARAGRAPHS
            self._add(text if self.in_paragraph else text + "\n")
            if name == "span":
                self.spans.pop()
        elif name in _CELLS:
            self._end_cell(is_covered=name != "table-cell")
        elif name == "table-row":
            self.row += self._height()
        elif name == "table":
            self._end_table()

    def _end_aside(self, aside: _Aside) -> None:
        self.aside, text = None, "".join(aside.pieces)
        place = (self.row, self.column) if self.in_cell else (0, 0)
        if aside.name == "annotation":
            self.cells.comment(*place, text)
        elif aside.name in _SHAPES:
            self.cells.box(*place, text)

    def _end_table(self) -> None:
        name, styles = self.table.get("name", ""), self.styles
        # What formulas last took from another file is kept as 'file'#Sheet. Other linked tables are tabs.
        if self.is_linked and "#" in name:
            return
        for corners in self.merged:
            self.cells.merge(*corners)
        applied = self.conditional_styles.union(*(styles.rules[style] for style in self.used_styles))
        strikes = any(styles.struck[styles.names.get(style, style)] for style in applied - {None})
        hidden = self.table.get("style-name") in styles.hiding
        self.sheets.append(self.cells.sheet(name, self.keeping, hidden, strikes))
        if len(self.sheets) > limits.MAX_SHEETS:
            raise TooLarge(limits.MAX_SHEETS, "sheets")

    def _height(self) -> int:
        return int(self.row_attributes.get("number-rows-repeated", 1))

    def _end_cell(self, is_covered: bool) -> None:
        width = int(self.cell.get("number-columns-repeated", 1))
        if width > 0 and (text := self._text()):
            down, across = (int(self.cell.get(f"number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
            for row in range(self.row, self.row + self._height()):
                if self.row_attributes.get("visibility", "visible") != "visible":
                    self.cells.hidden.add(row)
                for column in range(self.column, self.column + width):
                    self.cells.put(row, column, text, self._mark(column, text))
                    if is_covered:
                        self.cells.cover(row, column)
                    elif down or across:
                        self.merged.append((row, column, row + down, column + across))
        self.column += width
        self.in_cell = False

    def _mark(self, column: int, text: str) -> Mark:
        style = (
            self.cell.get("style-name")
            or self.row_attributes.get("default-cell-style-name")
            or next(iter(self.column_styles[column : column + 1]), None)
        )
        kind, displayed = self.cell.get("value-type"), "".join(self.pieces).strip()
        has_literals = kind == "float" and bool(_LITERAL.search(displayed))
        struck = strike_of(self.runs, bool(self.styles.struck[style]))
        self.used_styles.add(style)
        unseen = bool(self.pieces) and not displayed and text not in ("0", "0%")
        return Mark(struck, display=displayed * has_literals, is_date=kind == "date", unseen=unseen)

    def _text(self) -> str:
        kind, displayed = self.cell.get("value-type"), "".join(self.pieces).strip()
        if "formula" in self.cell and not self.pieces and self.cell.get("value") in ("0", "0.0"):
            return NO_VALUE
        # Most programs store an error as the number 0, and only its text tells.
        if kind == "error" or (kind not in (None, "string") and _ERROR.fullmatch(displayed)):
            return displayed if displayed.endswith(("!", "?", "#N/A")) else "#VALUE!"
        if kind == "percentage":
            return shown(float(self.cell["value"]), "0%")
        if kind in ("float", "currency"):
            padding = "0" * len(displayed) if displayed.isdecimal() else ""
            return shown(float(self.cell["value"]), padding)
        if kind is None and "formula" in self.cell and not self.pieces:
            return NO_VALUE
        return (
            self.cell.get("date-value")
            or self.cell.get("boolean-value")
            # Not trimmed yet, since a tab at either end may be a separator.
            or (displayed and "".join(self.pieces).strip("\n"))
            or (self.cell.get("string-value", "").strip())
        )
