"""From a run's frozen inputs to its pool: centers' submissions or one instance file, and then the ledger."""

from kpd.pool.inputs import InstanceTables, Past, frozen_past, make_pool, read_inputs, stored_mappings

__all__ = ["InstanceTables", "Past", "frozen_past", "make_pool", "read_inputs", "stored_mappings"]
