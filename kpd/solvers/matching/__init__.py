"""Maximum-weight matching with Edmonds' dual solution as its proof. docs/engine.md explains the method."""

from kpd.solvers.matching.engine import Engine, max_weight_matching
from kpd.solvers.matching.weighted_graph import MAX_WEIGHT, Certificate, Graph, Matching

__all__ = ["MAX_WEIGHT", "Certificate", "Engine", "Graph", "Matching", "max_weight_matching"]
