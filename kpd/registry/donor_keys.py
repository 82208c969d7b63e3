"""The registry's secret behind the codes by which a pre-screen sheet names other centers' donors."""

import secrets
from pathlib import Path

from kpd.registry.log import Log
from kpd.registry.runs import INPUTS
from kpd.registry.storage import PRIVATE_FOLDER, write_whole

_FROZEN = "_registry/donor_keys.txt"


def frozen_donor_keys(inputs: Path) -> tuple[str, ...]:
    """Return the secrets that a run knew. It made its own codes with the first."""
    path = inputs / _FROZEN
    return tuple(path.read_text(errors="replace").split()) if path.exists() else ()


def donor_keys(log: Log) -> tuple[str, ...]:
    """Each run hands the secrets on to the next, so a backup of the runs has them."""
    found = (frozen_donor_keys(log.folder(run_id) / INPUTS) for run_id in reversed(log.runs))
    return next(filter(None, found), ())


def freeze_donor_keys(inputs: Path, log: Log) -> None:
    """A rerun of another registry's run keeps that one's secrets too, so that its codes still resolve."""
    keys = dict.fromkeys((*donor_keys(log), *frozen_donor_keys(inputs))) or [secrets.token_hex(32)]
    (inputs / _FROZEN).parent.mkdir(mode=PRIVATE_FOLDER, exist_ok=True)
    write_whole(inputs / _FROZEN, "".join(f"{key}\n" for key in keys).encode())
