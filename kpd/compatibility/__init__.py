"""Who can give to whom, by the queries in sql/. Nothing here needs a solver."""

from kpd.compatibility.arcs import derive_arcs
from kpd.compatibility.definitions import define_facts, define_policy, define_recipient_facts, load_pool
from kpd.compatibility.units import Units, measure

__all__ = [
    "Units",
    "define_facts",
    "define_policy",
    "define_recipient_facts",
    "derive_arcs",
    "load_pool",
    "measure",
]
