"""Where the truth is kept: immutable run folders and an append-only audit log. See docs/run-folder.md."""

import os
from pathlib import Path


def default_registry() -> Path:
    return Path(os.environ.get("KPD_REGISTRY") or "registry")
