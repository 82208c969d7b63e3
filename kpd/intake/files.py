"""Find the submitted files, and freeze their bytes before anything is parsed."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path, PurePosixPath

from kpd.errors import KpdError, UsageError
from kpd.intake.sheets import limits
from kpd.policy import POLICY_FILE

CORRECTIONS = "_corrections"
_RESERVED = (CORRECTIONS, "_registry")
_SYSTEM_NAMES = ("thumbs.db", "ehthumbs.db", "desktop.ini", "__macosx", "icon\r", "$recycle.bin", "@eadir")
_ATTEMPTS = 3
# What a browser or a file manager adds to a second file of one name. It must not make a second center.
_COPY_MARK = re.compile(r"^copy of |(?: - copy| copy(?: [0-9]+)?)?(?: ?\([0-9]{1,2}\))?$", re.IGNORECASE)


@dataclass(frozen=True)
class InputFile:
    name: str
    """The POSIX path below the run's inputs folder."""
    named: bool
    """The user named this file, rather than its folder."""
    layer: int = 0
    """0 for a first submission. What a higher layer says of a center replaces what lower ones say."""
    center: str | None = None
    """The center of rows that name none, in place of the file's stem."""

    @cached_property
    def default_center(self) -> str:
        stem = PurePosixPath(self.name).stem.strip()
        return self.center or _COPY_MARK.sub("", stem) or stem


def freeze(paths: Iterable[Path], inputs: Path, layer: int = 0) -> list[InputFile]:
    """Copy the files at or below the paths into `inputs`, untouched and private to their owner."""
    found = find_files(paths, layer, outside=inputs)
    _make_private(inputs)
    for file, source in found.items():
        target = inputs / file.name
        _make_private(target.parent)
        _copy(source, target)
    return list(found)


def find_files(paths: Iterable[Path], layer: int = 0, outside: Path | None = None) -> dict[InputFile, Path]:
    """Each file once, under a name that no other has. The order of the paths plays no part."""
    seen = {outside.resolve()} if outside else set()
    candidates: dict[Path, tuple[str, Path, bool]] = {}
    for path in sorted(map(Path, paths), key=Path.resolve):
        if path.is_dir():
            if _is_registry(path):
                raise UsageError(f"{path} is a registry, not a folder of submissions.")
            for source in _files_below(path, seen):
                candidates.setdefault(_identity(source), (source.relative_to(path).as_posix(), source, False))
        elif not path.is_file():
            raise UsageError(
                f"{path} is not a file or a folder." if path.exists() else f"{path} does not exist."
            )
        elif not _is_skipped(path.name, named=True):
            name = candidates.get(_identity(path), (path.name,))[0]
            candidates[_identity(path)] = (name, path, True)
    prefix = f"{CORRECTIONS}/{layer}/" if layer else ""
    taken: dict[str, bool] = dict.fromkeys(_RESERVED, True)
    return {
        InputFile(prefix + _free_name(name, taken), named, layer): source
        for name, source, named in sorted(candidates.values())
    }


def _identity(path: Path) -> Path:
    return path.parent.resolve() / path.name


def _is_registry(folder: Path) -> bool:
    return (folder / "audit.jsonl").exists()


def _is_skipped(name: str, named: bool = False) -> bool:
    """The policy, lock files and system files. A shell's `*` names some of them."""
    hidden = name.startswith(("._", ".~lock", ".DS_Store") if named else ".")
    return hidden or name == POLICY_FILE or name.startswith("~$") or name.lower() in _SYSTEM_NAMES


def _files_below(folder: Path, seen: set[Path], top: bool = True) -> Iterator[Path]:
    if folder.resolve() in seen or _is_registry(folder):
        return
    seen.add(folder.resolve())
    for entry in sorted(folder.iterdir()):
        # Further down, a policy is not read, and ingest has to say so.
        if _is_skipped(entry.name) and (top or entry.name != POLICY_FILE):
            continue
        if entry.is_dir():
            yield from _files_below(entry, seen, top=False)
        elif entry.is_file():
            yield entry
        else:
            raise KpdError(f"{entry} is a broken link or not an ordinary file. Repair it or take it away.")


def _free_name(name: str, taken: dict[str, bool]) -> str:
    """The name, in a numbered folder if need be. `taken` says of each path whether it is closed to others."""
    name = os.fsencode(name).decode(errors="replace")
    for attempt in count(1):
        candidate = name if attempt == 1 else f"_{attempt}/{name}"
        # Case is folded because the run folder may be copied to Windows or macOS.
        folded = PurePosixPath(candidate.casefold())
        folders = list(map(str, folded.parents))
        if str(folded) not in taken and not any(map(taken.get, folders)):
            taken.update(dict.fromkeys(folders, False) | {str(folded): True})
            break
    return candidate


def _make_private(folder: Path) -> None:
    if not folder.is_dir():
        _make_private(folder.parent)
        folder.mkdir(mode=0o700)


def _copy(source: Path, target: Path) -> None:
    for _ in range(_ATTEMPTS):
        before = _version(source)
        with source.open("rb") as file:
            # One byte over the limit is enough for ingest to refuse the file.
            data = file.read(min(before[0], limits.MAX_FILE_BYTES) + 1)
        if _version(source) == before:
            with open(target, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                file.write(data)
            return
    raise KpdError(f"{source} keeps changing. Wait until it has been saved or uploaded, then run again.")


def _version(path: Path) -> tuple[int, int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ino
