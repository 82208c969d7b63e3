"""From a query in sql/checks to a verdict."""

from collections.abc import Callable

import duckdb

from kpd.database import Database, fetch_value, query_text
from kpd.results import Check
from kpd.wording import count


def offending(db: Database, name: str) -> int:
    return int(fetch_value(db, f"select count(*) from ({query_text(f'checks/{name}')})"))


def verdict(name: str, statement: str, count_offending: Callable[[], int]) -> Check:
    try:
        rows = count_offending()
        detail = f"sql/checks/{name}.sql returns {count(rows, 'row')}" if rows else ""
    except (duckdb.ProgrammingError, duckdb.DataError) as error:
        # DuckDB's own message may quote a value.
        detail = f"sql/checks/{name}.sql cannot be run on these tables ({type(error).__name__})"
    return Check(name, "failed" if detail else "passed", statement, detail)
