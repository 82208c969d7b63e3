"""The checks of a proof for cycles and chains. Runs and instances share them."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from fractions import Fraction
from functools import cache, partial

import duckdb

from kpd.core.database import Database, fetch_value, query_text, run_sql, set_variable
from kpd.core.text import count
from kpd.results import Check

STATEMENTS = {
    "levels_reached": "The cycles and chains reach each value that a proof counts on",
    "cases_well_formed": "The proofs' cases are well formed",
    "cases_complete": "The cases leave no allocation out, and each ends in prices that rule out a better one",
    "prices_cover_exchanges": "No cycle or chain is worth more than its prices",
}
MOST_PATHS = 10_000_000  # of one length, in all claims together


@dataclass(frozen=True)
class Setting:
    """What the objectives and the search need to know, as `setting(...)` in the SQL."""

    max_cycle: int
    max_chain: int
    success: Fraction
    """The chance that a transplant goes ahead. The SQL has it as `successes` in so many `trials`."""
    score_scale: int = 1
    """What an arc's points are divided by in the UK score."""
    year: int = 1
    """What one year counts in a donor's age."""
    recourse: bool = False
    failure_place: int = 0
    """Which of an arc's scores, from 1, is its chance of failure over `score_scale`. With 0, none is."""
    max_countries: int = 0
    """In one exchange. With 0 there is no limit."""


def check_proofs(db: Database, setting: Setting, pool: tuple[str, ...] = ()) -> list[Check]:
    """`pool` names the scripts that make the `proof_` tables, unless the database has them."""
    numbers = asdict(setting) | {"most_paths": MOST_PATHS}
    numbers["successes"], numbers["trials"] = numbers.pop("success").as_integer_ratio()
    if setting.failure_place:
        numbers["trials"] = setting.score_scale
    set_variable(db, "setting", numbers)

    @cache
    def prepare(*scripts: str) -> None:
        run_sql(db, *(f"verification/{script}" for script in scripts))

    def count_offending(name: str) -> int:
        # Forged numbers can break a script, and that too must come out as a failed check.
        prepare(*pool, "objectives", "links", "expectations", "worths")
        if name != "levels_reached":
            prepare("cases")
        if name == "prices_cover_exchanges":
            prepare("search")
        return offending(db, name)

    return [
        verdict(name, statement, partial(count_offending, name)) for name, statement in STATEMENTS.items()
    ]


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
