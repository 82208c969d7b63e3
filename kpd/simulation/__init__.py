"""Simulated registries, as centers' files or as a pool in memory. docs/simulator.md describes the model."""

from kpd.simulation.parameters import Parameters, read_parameters
from kpd.simulation.pool import as_pool
from kpd.simulation.registry import Registry, simulate
from kpd.simulation.submissions import write_submissions

__all__ = ["Parameters", "Registry", "as_pool", "read_parameters", "simulate", "write_submissions"]
