"""Simulated registries, as centers' files or as a pool in memory. docs/simulator.md describes the model."""

from kpd.studies.simulation.enrolment import Registry, simulate
from kpd.studies.simulation.parameters import Parameters, read_parameters
from kpd.studies.simulation.submissions import as_pool, write_submissions

__all__ = ["Parameters", "Registry", "as_pool", "read_parameters", "simulate", "write_submissions"]
