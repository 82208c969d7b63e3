"""Read a registry's own suite: Great Expectations' JSON, less all that would run code or reach a network."""

import json
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from kpd.core.expectations import build
from kpd.core.text import did_you_mean
from kpd.errors import KpdError
from kpd.schemas.quality import Rule

Columns = Mapping[str, Collection[str]]
# These run SQL, read another table, or may fetch a schema.
_UNSUPPORTED = re.compile("query|unexpected_rows|like_pattern|other_table|json_schema")
_COLUMN_KEYS = ("column", "column_A", "column_B", "column_list")
# Great Expectations pastes a condition's values into an expression for pandas.
_PLAIN_TEXT = re.compile(r"[\w .,*:/+-]*")


class _Meta(BaseModel):
    table: str | None = None


class _Expectation(BaseModel):
    type: str
    kwargs: dict[str, Any] = {}
    meta: _Meta | None = None
    severity: Literal["critical", "warning", "info"] = "critical"
    description: str | None = None


class _Suite(BaseModel):
    expectations: list[_Expectation]
    meta: _Meta | None = None


def read_suite(path: Path, tables: Columns) -> list[Rule]:
    """Return the suite's rules, or raise an error that names the first that cannot be used."""
    try:
        suite = _Suite.model_validate(json.loads(path.read_bytes()))
    except ValidationError as error:
        fault = error.errors()[0]
        raise KpdError(f"{path.name}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}.") from None
    except (ValueError, RecursionError) as error:
        raise KpdError(f"{path.name} is not valid JSON: {error}") from None
    rules = []
    for number, each in enumerate(suite.expectations, start=1):
        table = next((meta.table for meta in (each.meta, suite.meta) if meta and meta.table), "")
        try:
            rules.append(_rule(number, each, table, tables))
        except (KpdError, ValueError, TypeError) as error:
            raise KpdError(f"{path.name}, expectation {number}: {' '.join(str(error).split())}") from None
    return rules


def _rule(number: int, expectation: _Expectation, table: str, tables: Columns) -> Rule:
    if table not in tables:
        raise KpdError(f"Its meta, or the suite's, must name a table: {', '.join(tables)}.")
    if expectation.type not in (known := _supported_types()):
        raise KpdError(f"kpd does not run {expectation.type!r}.{did_you_mean(expectation.type, known)}")
    kwargs = {key: value for key, value in expectation.kwargs.items() if value is not None}
    for key in ("batch_id", "result_format", "catch_exceptions"):
        kwargs.pop(key, None)
    if "$PARAMETER" in json.dumps(kwargs):
        raise KpdError("A $PARAMETER is an expression. Write the value itself.")
    given = [kwargs[key] for key in _COLUMN_KEYS if key in kwargs]
    columns = [column for each in given for column in (each if isinstance(each, list) else [each])]
    for column in (*columns, *_condition_columns(kwargs.get("row_condition"))):
        if column not in tables[table]:
            raise KpdError(f"{table} has no column {column!r}.{did_you_mean(str(column), tables[table])}")
    what = f"{expectation.type} on {', '.join(columns) or table}"
    rule = Rule(
        "expectation",
        table,
        expectation.type,
        kwargs,
        f"The registry's expectation {number}: {what}.",
        f"The pool fails the registry's expectation {number} ({what}).",
        expectation.severity,
        expectation.description,
    )
    build(rule.type, rule.kwargs)
    return rule


def _supported_types() -> list[str]:
    """List Great Expectations' own types, and none that the caller's process has added."""
    from great_expectations.expectations import core

    types = (getattr(member, "expectation_type", "") for member in vars(core).values())
    return [name for name in types if name and not _UNSUPPORTED.search(name)]


def _condition_columns(condition: object) -> list[str]:
    """Return the columns of a row condition, and refuse one that is an expression."""
    match condition:
        case None:
            return []
        case {"type": "and" | "or", "conditions": list(parts)}:
            return [column for part in parts for column in _condition_columns(part)]
        case {"type": "nullity", "column": {"name": str(name)}}:
            return [name]
        case {"type": "comparison", "column": {"name": str(name)}, "parameter": value}:
            values = value if isinstance(value, list) else [value]
            if all(_PLAIN_TEXT.fullmatch(str(each)) for each in values):
                return [name]
    raise KpdError(
        "A row_condition must be made of comparisons with plain values, as Column(...) builds them. "
        "kpd evaluates no expression."
    )
