"""Simulated registries, as centers' files or as a pool in memory. docs/simulator.md describes the model."""

from kpd.simulation.enrolment import Registry, simulate
from kpd.simulation.parameters import Parameters, read_parameters
from kpd.simulation.submissions import as_pool, write_submissions

__all__ = ["Parameters", "Registry", "as_pool", "read_parameters", "simulate", "write_submissions"]
