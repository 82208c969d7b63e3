"""A blank submission for a center to fill in."""

import io
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import xlsxwriter

from kpd.errors import UsageError
from kpd.policy import Policy
from kpd.schemas.submission import Declaration, Submission, declarations
from kpd.schemas.tables import arrow_schema

_ROWS_WITH_LISTS = 20_000
_EXTRAS = {
    "yes_no": (pa.bool_(), Declaration("yes or no", choices=("yes", "no"))),
    "number": (pa.float64(), Declaration("a number")),
    "date": (pa.date32(), declarations(Submission)["listed_on"]),
    "text": (pa.string(), Declaration("text")),
}


class _Column(NamedTuple):
    name: str
    description: str
    type: pa.DataType
    declared: Declaration


def write_template(path: Path, policy: Policy | None = None) -> list[str]:
    """Write a csv or an xlsx, by the path's ending, and return its columns. No file is overwritten."""
    described = _columns(policy or Policy())
    columns = [column.name for column in described]
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise UsageError(f"{path} must end in .csv or .xlsx.")
    content = _workbook(described) if path.suffix.lower() == ".xlsx" else f"{','.join(columns)}\n".encode()
    write_new(path, content)
    return columns


def write_new(path: Path, content: bytes) -> None:
    """Write a file that must not exist yet."""
    try:
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError:
        raise UsageError(f"{path} already exists, and is left as it is. Choose another name.") from None
    except FileNotFoundError:
        raise UsageError(f"The folder {path.parent} does not exist.") from None


def _columns(policy: Policy) -> list[_Column]:
    """kpd's own columns, with the policy's after the recipient's and after the donor's."""
    described = Submission.to_schema().columns
    own = [
        _Column(
            field.name, described[field.name].description, field.type, declarations(Submission)[field.name]
        )
        for field in arrow_schema(Submission)
    ]
    recipient, donor = (
        [
            _Column(
                name, f"The registry's rules ask this of the {side}. Blank is unknown.", *_EXTRAS[column.type]
            )
            for name, column in policy.columns.items()
            if column.of == side
        ]
        for side in ("recipient", "donor")
    )
    cut = arrow_schema(Submission).names.index("donor_id")
    return [*own[:cut], *recipient, *own[cut:], *donor]


def _workbook(columns: list[_Column]) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet("pairs")
        sheet.freeze_panes(1, 0)
        # Text cells keep an id's leading zeros, and stop 02:01 from becoming a time.
        text, day = book.add_format({"num_format": "@"}), book.add_format({"num_format": "yyyy-mm-dd"})
        formats = {pa.date32(): day, pa.int64(): None, pa.float64(): None}
        optional = book.add_format({"bg_color": "#EEEEEE"})
        required = book.add_format({"bg_color": "#FFE699", "bold": True})
        for place, field in enumerate(columns):
            declared = field.declared
            hint, choices = f"Write {declared.write}.", declared.choices
            width = 40 if pa.types.is_list(field.type) else max(len(field.name) + 3, 12)
            sheet.set_column(place, place, width, formats.get(field.type, text))
            sheet.write_string(0, place, field.name, required if declared.required else optional)
            sheet.write_comment(0, place, f"{field.description}\n{hint}", {"x_scale": 2, "y_scale": 1.5})
            rule = {"validate": "list", "source": list(choices)} if choices else {"validate": "any"}
            sheet.data_validation(1, place, _ROWS_WITH_LISTS, place, rule | {"input_message": hint})
    return content.getvalue()
