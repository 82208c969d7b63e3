"""A blank submission for a center to fill in."""

import io
from pathlib import Path

import pyarrow as pa
import xlsxwriter

from kpd.errors import UsageError
from kpd.schemas.submission import Submission, declarations
from kpd.schemas.tables import arrow_schema

_ROWS_WITH_LISTS = 20_000


def write_template(path: Path) -> list[str]:
    """Write a csv or an xlsx, by the path's ending, and return its columns. No file is overwritten."""
    columns: list[str] = arrow_schema(Submission).names
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise UsageError(f"{path} must end in .csv or .xlsx.")
    content = _workbook() if path.suffix.lower() == ".xlsx" else f"{','.join(columns)}\n".encode()
    try:
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError:
        raise UsageError(f"{path} already exists, and is left as it is. Choose another name.") from None
    except FileNotFoundError:
        raise UsageError(f"The folder {path.parent} does not exist.") from None
    return columns


def _workbook() -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet("pairs")
        sheet.freeze_panes(1, 0)
        # Text cells keep an id's leading zeros, and stop 02:01 from becoming a time.
        text, day = book.add_format({"num_format": "@"}), book.add_format({"num_format": "yyyy-mm-dd"})
        formats = {pa.date32(): day, pa.int64(): None, pa.float64(): None}
        optional = book.add_format({"bg_color": "#EEEEEE"})
        required = book.add_format({"bg_color": "#FFE699", "bold": True})
        for place, field in enumerate(arrow_schema(Submission)):
            column, declared = (
                Submission.to_schema().columns[field.name],
                declarations(Submission)[field.name],
            )
            hint, choices = f"Write {declared.write}.", declared.choices
            width = 40 if pa.types.is_list(field.type) else max(len(field.name) + 3, 12)
            sheet.set_column(place, place, width, formats.get(field.type, text))
            sheet.write_string(0, place, field.name, required if declared.required else optional)
            sheet.write_comment(0, place, f"{column.description}\n{hint}", {"x_scale": 2, "y_scale": 1.5})
            rule = {"validate": "list", "source": list(choices)} if choices else {"validate": "any"}
            sheet.data_validation(1, place, _ROWS_WITH_LISTS, place, rule | {"input_message": hint})
    return content.getvalue()
