"""Cycles and chains, best for a list of objectives in order. docs/cycles.md explains the method."""

from kpd.solvers.cycles.levels import best_packing

__all__ = ["best_packing"]
