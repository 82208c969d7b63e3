"""The simulator, under the name that the manual gives it. See docs/simulator.md."""

from kpd.studies.simulation import Parameters, Registry, as_pool, read_parameters, simulate, write_submissions

__all__ = ["Parameters", "Registry", "as_pool", "read_parameters", "simulate", "write_submissions"]
