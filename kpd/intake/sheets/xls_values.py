"""A program that reads an xls file on standard input and prints its sheets' cells as JSON.

calamine allocates a sheet's whole rectangle and trusts the sizes in a damaged file, and a failed
allocation ends the process. So it runs apart from kpd, with a cap on memory, and imports nothing of ours.
"""

import contextlib
import io
import json
import sys

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

MAX_MEMORY = 1 << 30


def main(max_characters: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # Windows and macOS have no such cap.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY, MAX_MEMORY))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = []
    for index, about in enumerate(book.sheets_metadata):
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_index(index)
        cells = [
            (row, column, value)
            for row, values in enumerate(sheet.to_python(skip_empty_area=False))
            for column, value in enumerate(values)
            if value != ""
        ]
        hidden = about.visible != SheetVisibleEnum.Visible
        sheets.append((index, about.name, hidden, sheet.merged_cell_ranges or [], cells))
    text = json.dumps(sheets, default=str)
    if len(text) > max_characters:
        sys.exit(1)
    print(text)


if __name__ == "__main__":
    main(int(sys.argv[1]))
