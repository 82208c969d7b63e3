"""The policy as SQL over a pool's tables, for whoever derives, verifies or explains an allocation."""

from collections.abc import Mapping

import pyarrow as pa

from kpd.compatibility.evaluation import define_factors, define_scored_traits
from kpd.compatibility.traits import read_people
from kpd.compatibility.units import Units, scoring
from kpd.core.database import Database, run_sql, set_variable, store
from kpd.hla.catalogue import SPLITS
from kpd.policy import RunSettings
from kpd.policy.variables import sql_policy

_BROAD = {split: broad for broad, splits in SPLITS.items() for split in splits} | {
    "B4005": "B21",
    "DR103": "DR1",
}


def load_pool(db: Database, tables: Mapping[str, pa.Table]) -> None:
    for name, table in tables.items():
        store(db, name, table)


def define_policy(db: Database, settings: RunSettings) -> None:
    """Make the policy known to the queries."""
    set_variable(
        db,
        "policy",
        sql_policy(settings.policy, settings.as_of)
        | {"from_instance": settings.from_instance, "splits": list(_BROAD), "broads": list(_BROAD.values())},
    )
    run_sql(db, "policy")


def define_recipient_facts(db: Database, settings: RunSettings) -> Units:
    """Define the part of the second set of rules that is about one person at a time."""
    define_policy(db, settings)
    people = read_people(db)
    settings, units = scoring(db, settings, people)
    define_factors(db, settings, people, units)
    run_sql(db, "rules/recipient_facts")
    return units


def define_facts(db: Database, settings: RunSettings, *, judged: bool = True) -> None:
    """Define the second set of rules: `recipient_facts`, `transplant_facts` and, if asked for, `judged`."""
    units = define_recipient_facts(db, settings)
    if settings.from_instance:
        run_sql(db, "instance/transplant_facts")
    else:
        run_sql(db, "rules/transplant_traits")
        define_scored_traits(db, settings, units)
        run_sql(db, "rules/transplant_facts")
    if judged:
        run_sql(db, "rules/judged")
