"""From arcs to an allocation, inside one DuckDB database: `weigh_edges`, then `match`."""

from kpd.allocation.match import match
from kpd.allocation.weights import weigh_edges

__all__ = ["match", "weigh_edges"]
