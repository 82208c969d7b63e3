"""A program that reads an xls or Parquet file on standard input and prints its values as JSON.

calamine and Arrow trust the sizes in a damaged file, and end the process when one is wrong. So they run
apart from kpd, with a cap on memory. The program imports nothing of ours, which keeps its start short.
"""

import contextlib
import io
import json
import os
import sys
from collections.abc import Iterator

MAX_MEMORY = 2 << 30
PAST_A_LIMIT = 3
"""The exit status when a limit is passed. The one line printed is then the limit and what it counts."""


def main(kind: str, rows: int, cells: int, unpacked: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # Windows has no such cap.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY, MAX_MEMORY))
    data = io.BytesIO(sys.stdin.buffer.read())
    lines, characters = [], 0
    for item in _xls(data) if kind == "xls" else _parquet(data, rows, cells, unpacked):
        lines.append(json.dumps(item, default=_spell))
        characters += len(lines[-1])
        _require(characters, unpacked, "characters once unpacked")
    sys.stdout.writelines(f"{line}\n" for line in lines)


def _require(amount: int, limit: int, what: str) -> None:
    if amount > limit:
        print(json.dumps([limit, what]))
        sys.exit(PAST_A_LIMIT)


def _spell(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _xls(data: io.BytesIO) -> Iterator[object]:
    """Each sheet's index, name, whether it is hidden, merged ranges and cells."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(data)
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
        yield (
            index,
            about.name,
            about.visible != SheetVisibleEnum.Visible,
            sheet.merged_cell_ranges or [],
            cells,
        )


def _parquet(data: io.BytesIO, rows: int, cells: int, unpacked: int) -> Iterator[object]:
    """The columns' names, then each record."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # numpy's buffers for many cores would use up the cap.
    import pyarrow.parquet as pq

    metadata = pq.read_metadata(data)
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
    _require(metadata.num_rows, rows, "rows")
    _require(sum(chunk.total_uncompressed_size for chunk in chunks), unpacked, "bytes once unpacked")
    _require(sum(chunk.num_values for chunk in chunks), cells, "cells")
    # With no thread of Arrow's, since one that still holds `data` at exit would abort the process.
    file = pq.ParquetFile(data, page_checksum_verification=True, pre_buffer=False)
    yield file.schema_arrow.names
    read = 0
    for batch in file.iter_batches(batch_size=64, use_threads=False):
        read += len(batch)
        # Widened to a double, a 32-bit 30.1 would be just over a limit of 30.1.
        columns = [
            (each.cast("string") if each.type == "float" else each).to_pylist() for each in batch.columns
        ]
        yield from (dict(zip(batch.schema.names, row, strict=True)) for row in zip(*columns, strict=True))
    if read != metadata.num_rows:
        raise ValueError("rows are missing")


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
