"""Who can give to whom."""

from math import ceil

from kpd.compatibility.compiler import compile_rules
from kpd.compatibility.definitions import define_policy
from kpd.compatibility.units import scoring
from kpd.core.database import Database, run_script, run_sql
from kpd.policy import RunSettings

FAMILIES = ("barrier", "desensitization", "weak", "antigen")  # see sql/compatibility/marks.sql
WORD_BITS = 64


def derive_arcs(db: Database, settings: RunSettings) -> None:
    """Make `vertices` and `arcs`; and by number, `numbered_donors`, `numbered_arcs` and `direct_arcs`."""
    define_policy(db, settings)
    settings, units = scoring(db, settings)
    compiled = compile_rules(db, settings.policy, units)
    run_sql(db, "compatibility/traits")
    run_script(db, compiled.people)
    run_sql(db, "compatibility/priorities")
    if not settings.from_instance:
        run_sql(db, "compatibility/marks")
        bits = dict(db.execute("select family, max(bit) + 1 from marks group by family").fetchall())
        run_script(db, ";".join(_mask_macros(family, bits.get(family, 1)) for family in FAMILIES))
        run_sql(db, "compatibility/profiles", "compatibility/transplant_terms")
        run_script(db, compiled.transplants)
    folder = "instance" if settings.from_instance else "compatibility"
    run_sql(
        db, f"{folder}/arcs", "compatibility/vertices", f"{folder}/numbered_arcs", "compatibility/named_arcs"
    )


def _mask_macros(family: str, bits: int) -> str:
    """Write SQL for a set of codes as a struct of words. The pool decides how many."""
    words = range(ceil(bits / WORD_BITS))
    flag = f"1::ubigint << (bit % {WORD_BITS})::ubigint"
    mask = ", ".join(
        f"w{word}: bit_or(if(family = '{family}' and bit // {WORD_BITS} = {word}, {flag}, 0))"
        for word in words
    )
    common = [f"(a.w{word} & b.w{word})" for word in words]
    shared = " + ".join(f"bit_count{word}::integer" for word in common)
    return f"""
        create or replace temp macro {family}_mask(family, bit) as {{{mask}}};
        create or replace temp macro {family}_disjoint(a, b) as ({" | ".join(common)}) = 0;
        create or replace temp macro {family}_shared(a, b) as {shared}
    """
