"""Tables and schemas as Markdown."""

from collections.abc import Iterable, Sequence
from inspect import cleandoc

import pyarrow as pa

from kpd.schemas.submission import declarations
from kpd.schemas.tables import Table, arrow_schema

_TYPES = {
    pa.string(): "text",
    pa.int64(): "integer",
    pa.float64(): "number",
    pa.bool_(): "boolean",
    pa.date32(): "date",
}


def describe(model: type[Table], title: str) -> str:
    """A Markdown section with the model's docstring and a line for each column.

    A table that people fill in, whose every column says what to write, shows that in place of the type.
    """
    columns = model.to_schema().columns
    if (declared := declarations(model)).keys() == columns.keys():
        header = ("Column", "Meaning", "Write")
        rows = [
            (
                f"**`{name}`**" if declared[name].required else f"`{name}`",
                each.description,
                declared[name].write,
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
        "\n\n".join(filter(None, (f"## {title}", cleandoc(model.__doc__ or ""), table(header, rows)))) + "\n"
    )


def _type(kind: pa.DataType) -> str:
    if pa.types.is_list(kind):
        return f"list of {_type(kind.value_type)}"
    if pa.types.is_struct(kind):
        return f"({', '.join(kind.names)})"
    return _TYPES.get(kind, str(kind))


def table(header: Sequence[str], rows: Iterable[Sequence[str | None]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "\n".join(
        "| " + " | ".join((cell or "").replace("|", r"\|") for cell in line) + " |" for line in lines
    )
