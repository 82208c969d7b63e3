"""How a table is declared, built and checked.

A model's columns have Arrow types, so one declaration serves pandera, DuckDB, Parquet and the docs:

    class Arcs(Table):
        donor_id: Text = Field(description="The donor who gives.")
        points: Integer = Field(ge=0, description="What the transplant earns.")
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from itertools import islice
from threading import Lock
from typing import Annotated, Any, NamedTuple, get_type_hints

import pandas as pd
import pandera.backends.pandas.builtin_checks  # noqa: F401  # or the first check would import it, and slowly
import pyarrow as pa
from pandera.api.dataframe.model_components import FieldInfo
from pandera.config import ValidationDepth, config_context
from pandera.errors import SchemaErrors
from pandera.pandas import DataFrameModel

Text = Annotated[pd.ArrowDtype, pa.string()]
Integer = Annotated[pd.ArrowDtype, pa.int64()]
Number = Annotated[pd.ArrowDtype, pa.float64()]
Flag = Annotated[pd.ArrowDtype, pa.bool_()]
Date = Annotated[pd.ArrowDtype, pa.date32()]
Integers = Annotated[pd.ArrowDtype, pa.list_(pa.int64())]
Texts = Annotated[pd.ArrowDtype, pa.list_(pa.string())]
_ONE_AT_A_TIME = Lock()  # pandera keeps its settings and builds its schemas without regard to threads


class Table(DataFrameModel):
    """The base of every model. A subclass has its bases' columns first, last base first."""

    class Config:
        strict = True


class TableError(ValueError):
    """A table breaks its model. The message names columns and checks, and never a value."""


class Failure(NamedTuple):
    position: int | None
    """The row's place in the table, from 0; None where the whole column fails."""
    column: str | None
    check: str


def like(model: type[Table], name: str, *, nullable: bool | None = None) -> Any:
    """A field with the description and checks of another model's column, so that it is defined once."""
    column = model.to_schema().columns[name]
    return FieldInfo(
        checks=list(column.checks),
        nullable=column.nullable if nullable is None else nullable,
        nullable_explicit=True,
        description=column.description,
        metadata=column.metadata,
    )


def columns_of(model: type[Table], names: Iterable[str], not_null: Collection[str] = ()) -> Any:
    """Make a base class with some of another model's columns, so that a column added there arrives here."""
    types = get_type_hints(model, include_extras=True)
    fields = {name: like(model, name, nullable=False if name in not_null else None) for name in names}
    return type(
        f"From{model.__name__}", (Table,), fields | {"__annotations__": {n: types[n] for n in fields}}
    )


@cache
def arrow_schema(model: type[Table]) -> pa.Schema:
    """The model's columns and types, each with its description as metadata."""
    return pa.schema(
        pa.field(name, column.dtype.type.pyarrow_dtype, metadata={"description": column.description or ""})
        for name, column in model.to_schema().columns.items()
    )


def to_table(model: type[Table], records: Iterable[Mapping[str, Any]]) -> pa.Table:
    """A table of the model's columns. Other keys are left out, and a missing key is null."""
    schema, rest = arrow_schema(model), iter(records)
    # A part at a time, since the records of a large pool take several times the room of its table.
    parts = [pa.Table.from_pylist(part, schema) for part in iter(lambda: list(islice(rest, 2000)), [])]
    return pa.concat_tables(parts).combine_chunks() if parts else schema.empty_table()


def failures(model: type[Table], table: pa.Table) -> list[Failure]:
    """Every check that fails, once for each row."""
    frame = table.to_pandas(types_mapper=pd.ArrowDtype)
    # PANDERA_VALIDATION_ENABLED and PANDERA_VALIDATION_DEPTH must not be able to switch a check off.
    with (
        _ONE_AT_A_TIME,
        config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA),
    ):
        try:
            model.to_schema().validate(frame, lazy=True, inplace=True)
        except SchemaErrors as errors:
            cases = errors.failure_cases[["index", "column", "check"]].itertuples(index=False)
            found = (
                Failure(None if pd.isna(index) else int(index), None if pd.isna(name) else name, str(check))
                for index, name, check in cases
            )
            return list(dict.fromkeys(found))
    return []


def validate(model: type[Table], table: pa.Table) -> pa.Table:
    """The table in the model's column order and types, or a TableError."""
    schema = arrow_schema(model)
    if odd := set(schema.names) ^ set(table.column_names):
        raise TableError(f"{model.__name__} has missing or extra columns: {', '.join(sorted(odd))}")
    typed = pa.table([_cast(model, table[field.name], field) for field in schema], schema=schema)
    found = failures(model, typed) if len(typed) else []
    if failed := Counter((failure.column, failure.check) for failure in found):
        causes = (f"{column} fails {check} ({times}x)" for (column, check), times in failed.items())
        raise TableError(f"{model.__name__}: {'; '.join(causes)}")
    return typed


def _cast(model: type[Table], column: pa.ChunkedArray, field: pa.Field) -> pa.ChunkedArray:
    try:
        return column.cast(field.type)
    except pa.ArrowException:
        # Arrow's own message quotes the value.
        raise TableError(f"{model.__name__}: {field.name} is {column.type}, not {field.type}") from None
