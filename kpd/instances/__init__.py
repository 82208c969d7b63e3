"""Pools whose compatibility is already worked out, in the formats of the field. See docs/instances.md.

`solve` and `uk_result` are imported apart, so that reading an instance loads no solver.
"""

from kpd.instances.export import write_uk_json
from kpd.instances.files import companions, is_instance, read_instance
from kpd.instances.model import Donor, Instance, Recipient
from kpd.instances.solution import Exchange, Level, Objective, Solution, Transplant

__all__ = [
    "Donor",
    "Exchange",
    "Instance",
    "Level",
    "Objective",
    "Recipient",
    "Solution",
    "Transplant",
    "companions",
    "is_instance",
    "read_instance",
    "write_uk_json",
]
