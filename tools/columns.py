"""Write docs/columns.md from the schemas: `python -m tools.columns`."""

from collections.abc import Iterable, Sequence
from inspect import cleandoc
from pathlib import Path

import pyarrow as pa

from kpd.schemas.submission import Antibodies, Centers, Submission
from kpd.schemas.tables import Table, arrow_schema

PAGE = Path(__file__).resolve().parent.parent / "docs/columns.md"
_TYPES = {
    pa.string(): "text",
    pa.int64(): "integer",
    pa.float64(): "number",
    pa.bool_(): "boolean",
    pa.date32(): "date",
}
_INTRODUCTION = """\
<!-- Generated from schemas/submission.py by `python -m tools.columns`. Do not edit. -->
# Columns

The tables that centers and the registry send. **Bold** columns must exist; the others may be left out.
[Files](files.md) has the other headers and spellings that are understood.
"""


def describe(model: type[Table], title: str) -> str:
    """A Markdown section with the model's docstring and a line for each column.

    A table that people fill in, whose every column says what to write, shows that in place of the type.
    """
    columns = model.to_schema().columns
    if all("write" in (column.metadata or {}) for column in columns.values()):
        header = ("Column", "Meaning", "Write")
        rows = [
            (
                f"**`{name}`**" if each.metadata["required"] else f"`{name}`",
                each.description,
                each.metadata["write"],
            )
            for name, each in columns.items()
        ]
    else:
        header = ("Column", "Type", "Meaning")
        kinds = arrow_schema(model)
        rows = [
            (f"`{name}`", _type(kinds.field(name).type) + " or null" * each.nullable, each.description)
            for name, each in columns.items()
        ]
    return (
        "\n\n".join(filter(None, (f"## {title}", cleandoc(model.__doc__ or ""), _table(header, rows)))) + "\n"
    )


def _type(kind: pa.DataType) -> str:
    if pa.types.is_list(kind):
        return f"list of {_type(kind.value_type)}"
    if pa.types.is_struct(kind):
        return f"({', '.join(kind.names)})"
    return _TYPES.get(kind, str(kind))


def _table(header: Sequence[str], rows: Iterable[Sequence[str | None]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "\n".join(
        "| " + " | ".join((cell or "").replace("|", r"\|") for cell in line) + " |" for line in lines
    )


def page() -> str:
    tables = {"Submission": Submission, "Centers": Centers, "Antibodies": Antibodies}
    return "\n".join((_INTRODUCTION, *(describe(model, title) for title, model in tables.items())))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
