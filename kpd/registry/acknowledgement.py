"""Put on record that someone has dealt with what the log cannot vouch for by itself."""

from pathlib import Path

from kpd.errors import UsageError
from kpd.registry.log import appending
from kpd.registry.provenance import current_user
from kpd.registry.runs import require_registry
from kpd.registry.signing import configured_signing_key


def acknowledge(registry: Path, reason: str) -> tuple[int, int]:
    """Return how many torn lines and unsigned entries that covers. Only a key can vouch for the latter."""
    require_registry(registry)
    if not reason.strip():
        raise UsageError("Say with --reason what you found and did.")
    key = configured_signing_key()
    with appending(registry, key) as (log, append):
        log.require_whole()
        torn, unsigned = len(log.torn_lines), len(log.unsigned) if key else 0
        if log.unsigned and not (key or torn) and any("signature" in each for each in log.entries):
            raise UsageError("Only the registry's key can vouch for unsigned entries. Set KPD_SIGNING_KEY.")
        if torn or unsigned:
            append({"event": "acknowledged", "who": current_user(), "why": reason})
    return torn, unsigned
