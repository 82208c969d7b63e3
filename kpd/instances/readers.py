"""Which files are instances, and which reader each needs."""

import re
from collections.abc import Callable
from pathlib import Path

from kpd.errors import KpdError, UsageError
from kpd.instances.instance import Instance
from kpd.instances.kidney_solver import read_kidney_solver
from kpd.instances.preflib import read_preflib
from kpd.instances.text import read_text
from kpd.instances.uk import read_uk_json, read_uk_xml, read_uk_yaml

_READERS: dict[str, Callable[..., Instance]] = {
    ".wmd": read_preflib,
    ".input": read_kidney_solver,
    ".json": read_uk_json,
    ".xml": read_uk_xml,
    ".yaml": read_uk_yaml,
    ".yml": read_uk_yaml,
}
_COMPANIONS = {".wmd": ".dat", ".input": ".ndds"}
# Other files have these suffixes too. A JSON submission holds its rows in a list, and has no numbered schema.
_YAML_MARK = re.compile(r"""\bdonors["']?\s*:""")
_MARKS = {
    ".json": re.compile(
        r'"schema"\s*:\s*"?[23]\b|"paired_recipients"\s*:|"data"\s*:\s*\{\s*(\}|"[^"]*"\s*:\s*\{)'
    ),
    ".xml": re.compile(r"<entry\s[^<>]*donor_id"),
    ".yaml": _YAML_MARK,
    ".yml": _YAML_MARK,
}


def read_instance(path: Path | str) -> Instance:
    """Read a PrefLib, UK or kidney_solver file, chosen by its suffix. Any of them may be packed with xz."""
    path = Path(path)
    suffix = _suffix(path)
    if suffix in _READERS:
        return _READERS[suffix](path, *companions(path))
    for main, companion in _COMPANIONS.items():
        if suffix == companion:
            raise UsageError(f"{path} is only part of an instance. Name the {main} file beside it.")
    raise UsageError(f"{path}: an instance is a file that ends in {', '.join(_READERS)}, or those with .xz")


def is_instance(path: Path) -> bool:
    """Whether the file is meant as an instance and not as a submission. It is searched, not parsed."""
    suffix = _suffix(path)
    if suffix not in _READERS or not path.is_file():
        return False
    if suffix not in _MARKS:
        return True
    try:
        text = read_text(path)
    except KpdError:
        return False
    return bool(_MARKS[suffix].search(text)) and not text.lstrip().startswith("[")


def companions(path: Path) -> tuple[Path, ...]:
    """Return the .dat or .ndds that is read together with this file, if one lies beside it."""
    suffix = _COMPANIONS.get(_suffix(path))
    if suffix is None:
        return ()
    stem = _unpacked(path).stem
    names = (stem + end for plain in (suffix, f"{suffix}.xz") for end in (plain, plain.upper()))
    return tuple(filter(Path.is_file, map(path.with_name, names)))[:1]


def _unpacked(path: Path) -> Path:
    return Path(path.stem) if path.suffix.lower() == ".xz" else path


def _suffix(path: Path) -> str:
    return _unpacked(path).suffix.lower()
