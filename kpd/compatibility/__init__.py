"""Who can give to whom, by the queries in sql/. Nothing here needs a solver."""

from kpd.compatibility.arcs import derive_arcs
from kpd.compatibility.rules import define_facts, define_policy, load_pool
from kpd.compatibility.units import Units, measure

__all__ = ["Units", "define_facts", "define_policy", "derive_arcs", "load_pool", "measure"]
