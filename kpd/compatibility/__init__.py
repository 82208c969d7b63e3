"""Who can give to whom, by the queries in sql/. Nothing here needs a solver."""

from kpd.compatibility.arcs import derive_arcs
from kpd.compatibility.rules import arcs_are_listed, define_rules, load_pool, points_scale

__all__ = ["arcs_are_listed", "define_rules", "derive_arcs", "load_pool", "points_scale"]
