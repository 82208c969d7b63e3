"""Who is acting, when, and with which code."""

import getpass
import hashlib
import os
import platform
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path

from kpd.registry.manifest import Code

LIBRARIES = (
    "kpd",
    "duckdb",
    "great-expectations",
    "highspy",
    "networkx",
    "numpy",
    "pandera",
    "prefect",
    "pyarrow",
)
# Everything that has a say in which pool a set of inputs gives.
READERS = ("hla", "instances", "intake", "ledger", "pool", "schemas")


def current_user() -> str:
    """Return the name that the log gives for whoever runs kpd."""
    try:
        return os.environ.get("KPD_USER") or getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return f"uid {os.getuid()}"


def now() -> datetime:
    return datetime.now(UTC)


@cache
def current_code() -> Code:
    """Return the versions and hashes of the code that is running."""
    return Code(
        versions={"python": platform.python_version()} | {name: version(name) for name in LIBRARIES},
        readers_sha256=_hash_sources(READERS, "*.py"),
        sql_sha256=_hash_sources(("sql",), "*.sql"),
    )


def _hash_sources(packages: tuple[str, ...], pattern: str) -> str:
    root = Path(__file__).parent.parent
    digest = hashlib.sha256()
    for package in packages:
        for path in sorted((root / package).rglob(pattern)):
            digest.update(
                f"{path.relative_to(root).as_posix()}\0{path.read_text(encoding='utf-8')}\0".encode()
            )
    return digest.hexdigest()
