"""Pools whose compatibility is already worked out, in the file formats of the field."""

from kpd.instances.export import write_uk_json
from kpd.instances.files import companions, is_instance, read_instance
from kpd.instances.model import Donor, Instance, Recipient

__all__ = ["Donor", "Instance", "Recipient", "companions", "is_instance", "read_instance", "write_uk_json"]
