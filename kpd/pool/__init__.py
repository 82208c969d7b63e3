"""From a run's frozen inputs to its pool: centers' submissions or one instance file, and earlier outcomes."""

from kpd.pool.inputs import Tables, read_inputs, validate_inputs

__all__ = ["Tables", "read_inputs", "validate_inputs"]
