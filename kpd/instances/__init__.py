"""Pools whose compatibility is already worked out, in the formats of the field. See docs/instances.md.

`arrays` and `uk_result` are imported apart, so that reading an instance loads no solver.
"""

from kpd.instances.instance import Donor, Instance, Recipient
from kpd.instances.readers import companions, is_instance, read_instance
from kpd.instances.solution import InstanceExchange, InstanceTransplant, Objective, Solution
from kpd.instances.uk_writer import write_uk_json

__all__ = [
    "Donor",
    "Instance",
    "InstanceExchange",
    "InstanceTransplant",
    "Objective",
    "Recipient",
    "Solution",
    "companions",
    "is_instance",
    "read_instance",
    "write_uk_json",
]
