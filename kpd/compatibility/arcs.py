"""Who can give to whom."""

from datetime import date
from math import ceil

from kpd.compatibility.rules import arcs_are_listed, define_rules
from kpd.database import Database, run_script, run_sql
from kpd.policy import Policy

FAMILIES = ("barrier", "desensitization", "weak", "antigen")  # see sql/compatibility/marks.sql
WORD = 64


def derive_arcs(db: Database, policy: Policy, as_of: date, findings: bool = True) -> None:
    """Leave `vertices` and `arcs`, and the same arcs by number in `numbered_arcs` and `direct_arcs`."""
    define_rules(db, policy, as_of, findings)
    run_sql(db, "compatibility/vertices", "compatibility/numbered_donors", "compatibility/direct_arcs")
    if arcs_are_listed(db):
        run_sql(db, "listed/arcs")
    else:
        run_sql(db, "compatibility/marks")
        bits = dict(db.execute("select family, max(bit) + 1 from marks group by family").fetchall())
        run_script(db, ";".join(_mask_macros(family, bits.get(family, 1)) for family in FAMILIES))
        run_sql(db, "compatibility/profiles", "compatibility/arcs")
    run_sql(db, "compatibility/named_arcs")


def _mask_macros(family: str, bits: int) -> str:
    """SQL for a set of codes as a struct of words. It is written here because the pool decides how many."""
    words = range(ceil(bits / WORD))
    flag = f"1::ubigint << (bit % {WORD})::ubigint"
    mask = ", ".join(
        f"w{word}: bit_or(if(family = '{family}' and bit // {WORD} = {word}, {flag}, 0))" for word in words
    )
    common = [f"(a.w{word} & b.w{word})" for word in words]
    shared = " + ".join(f"bit_count{word}::integer" for word in common)
    return f"""
        create or replace temp macro {family}_mask(family, bit) as {{{mask}}};
        create or replace temp macro {family}_disjoint(a, b) as ({" | ".join(common)}) = 0;
        create or replace temp macro {family}_shared(a, b) as {shared}
    """
