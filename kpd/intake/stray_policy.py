"""Files that look like the policy but are not read as it. A run beside one would follow the wrong rules."""

import re
from pathlib import Path, PurePosixPath

from kpd.core.messages import Message, Plain, compose
from kpd.errors import KpdError
from kpd.policy import POLICY_FILE, Policy, read_policy

_LARGEST = 1_000_000
_NAMED_SO = re.compile(
    r"(?:copy of )?(?:polic(?:y|ies)|polcy|policiy)(?: ?\([0-9]+\)| - copy| copy)? ?(?:[._ -]toml.*|\..*)?",
    re.IGNORECASE,
)
_BACKUP = re.compile(r"(?:\.(?:bak|old|orig|backup|example|sample)|~)$", re.IGNORECASE)
_SETTINGS = (".toml", ".tml", ".toml~", ".yaml", ".yml", ".ini", ".cfg", ".conf")
_TEXT = ("", ".txt", ".rtf", ".json")


def is_stray_policy(name: str, path: Path) -> bool:
    """Whether a file among the submissions is named like a policy, or holds one."""
    file = PurePosixPath(name.casefold())
    if _NAMED_SO.fullmatch(file.name) and ("toml" in file.name or file.suffix in _SETTINGS):
        return True
    may_be = file.suffix in (*_SETTINGS, *_TEXT) or "toml" in file.name
    return may_be and (
        _policy_in(path) not in (None, Policy()) or ("polic" in file.name and _has_settings(path))
    )


def stray_policy_fault(name: str, path: Path, policy: Policy) -> Message | None:
    """Why the run cannot go on beside such a file; None if the policy in force is surely the one meant."""
    theirs, file = _policy_in(path), PurePosixPath(name)
    if theirs == policy or (theirs and _rules(theirs) == _rules(policy) != _rules(Policy())):
        return None
    # A folder may keep backups and alternatives beside a policy that is in force.
    is_meant = _NAMED_SO.fullmatch(file.name) and not _BACKUP.search(file.name) and len(file.parts) == 1
    if not is_meant and _rules(policy) != _rules(Policy()):
        return None
    return compose("unread_policy", name=Plain(POLICY_FILE))


def _rules(policy: Policy) -> object:
    """The policy without what a command's flags may have changed."""
    return policy.model_dump(exclude={"scheme", "seed"})


def _policy_in(path: Path) -> Policy | None:
    try:
        return read_policy(path) if path.stat().st_size < _LARGEST else None
    except (KpdError, OSError, RecursionError):
        return None


def _has_settings(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return bool(
                re.search(
                    rb'(?m)^\s*(?:\[[a-z_.]+\]|[a-z_]+ *=)|^\{\s*"(?:scheme|seed|exchanges|points)"',
                    file.read(_LARGEST),
                )
            )
    except OSError:
        return False
