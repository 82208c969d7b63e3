"""Who is acting, when, and with which code."""

import getpass
import hashlib
import os
import platform
import re
from collections.abc import Iterable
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
PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"(?:from|import) kpd\.(\w+)|from kpd import (\([^)]*\)|.*)")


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
        readers_sha256=hash_sources(reader_files()),
        sql_sha256=hash_sources((PACKAGE / "sql").rglob("*.sql")),
    )


def reader_files() -> set[Path]:
    """Return the code and data that have a say in which pool a set of inputs gives.

    That is `kpd.pool` and each part of kpd that it imports, directly or not. A subpackage counts as a whole,
    so that its data files and the programs that it starts are included.
    """
    parts = {path.stem: path for path in PACKAGE.iterdir() if path.is_dir() or path.suffix == ".py"}
    found = {path for path in PACKAGE.glob("[!.]*.*") if path.suffix != ".py"}  # the data of loose modules
    pending = [parts.pop("pool")]
    while pending:
        for path in source_files(pending.pop()):
            found.add(path)
            pending += [parts.pop(name) for name in _imported_parts(path) if name in parts]
    return found


def source_files(path: Path) -> list[Path]:
    """List the code and the data at or below a path of the package."""
    if path.name.startswith((".", "__pycache__")):
        return []
    return [file for entry in path.iterdir() for file in source_files(entry)] if path.is_dir() else [path]


def hash_sources(paths: Iterable[Path]) -> str:
    """Hash files of the package by name and content, whatever line endings the checkout gave them."""
    digest = hashlib.sha256()
    for path in sorted(paths):
        name, content = path.relative_to(PACKAGE).as_posix(), path.read_bytes().replace(b"\r\n", b"\n")
        digest.update(name.encode() + b"\0" + content + b"\0")
    return digest.hexdigest()


def _imported_parts(path: Path) -> list[str]:
    imports = _IMPORT.findall(path.read_text(encoding="utf-8")) if path.suffix == ".py" else []
    return [name for dotted, listed in imports for name in re.findall(r"\w+", dotted or listed)]
