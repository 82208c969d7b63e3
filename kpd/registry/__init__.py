"""Where the truth is kept: immutable run folders and an append-only audit log. See docs/run-folder.md."""

import os
from pathlib import Path


def default_registry() -> Path:
    """Return the folder that `KPD_REGISTRY` names, or else `./registry`."""
    return Path(os.environ.get("KPD_REGISTRY") or "registry")
