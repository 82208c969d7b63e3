"""Kidney paired donation match runs whose every allocation carries a proof.

The names here are the whole Python API; see docs/api.md. The sub-packages may change in any release.
"""

from typing import TYPE_CHECKING

from kpd.errors import KpdError, UsageError

if TYPE_CHECKING:
    from kpd.api import Check, Level, Recorded, RunResult, Verification, graph, record, rerun, run, verify

__all__ = [
    "Check",
    "KpdError",
    "Level",
    "Recorded",
    "RunResult",
    "UsageError",
    "Verification",
    "graph",
    "record",
    "rerun",
    "run",
    "verify",
]


def __getattr__(name: str) -> object:
    # On first use, so that the command line starts without the heavy libraries.
    if name not in __all__:
        raise AttributeError(f"module 'kpd' has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module("kpd.api"), name)
