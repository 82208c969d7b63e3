"""Tell someone how things went, through Apprise. A notice names no person, center, submitted file or path."""

import logging
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from threading import Event, Thread
from typing import Any, Literal

from kpd.core.text import count
from kpd.errors import UsageError
from kpd.pipeline.result import result_of
from kpd.registry.runs import StoredRun
from kpd.registry.tables import read_rows
from kpd.results import RegistryVerification, Verification

VARIABLE = "KPD_NOTIFY"
PATIENCE_SECONDS = 30
MOST_NAMED = 10
# A comma may also stand within a URL, as in a list of e-mail addresses, so it counts only before a scheme.
_BETWEEN_ADDRESSES = re.compile(r"[\s,;]+(?=[a-z][a-z0-9+.-]*://)|\s+", re.IGNORECASE)
Level = Literal["success", "warning", "failure"]


@dataclass(frozen=True)
class Notice:
    level: Level
    title: str
    details: Sequence[str] = ()
    counts: Mapping[str, int] = field(default_factory=dict)

    @property
    def text(self) -> str:
        return " ".join((self.title, *self.details))

    @property
    def body(self) -> str:
        shown = [name for name in ("recipients", "transplants", "quarantined_rows") if name in self.counts]
        figures = [f"{name.replace('_', ' ').capitalize()}: {self.counts[name]:,}" for name in shown]
        return "\n".join((self.title, *self.details, *figures))


def run_notice(run: StoredRun) -> Notice:
    manifest, result = run.manifest, result_of(run)
    details = pool_warnings(read_rows(run.folder, "findings"), result.incompatible_offers)
    role = {"official": "Run", "trial": "Trial run", "reproduction": "Reproduction"}[manifest.role]
    if manifest.status != "published":
        title = f"{role} {manifest.run_id} {'is blocked' if manifest.status == 'blocked' else 'failed'}."
        return Notice("failure", title, (manifest.problem or "", *details), manifest.counts)
    if not result.outcomes_current:
        details.append("The registry has outcomes that it did not use, so its offers may be out of date.")
    title = f"{role} {manifest.run_id} is published."
    return Notice("warning" if details else "success", title, details, manifest.counts)


def pool_warnings(findings: Sequence[Mapping[str, Any]], incompatible_offers: int) -> list[str]:
    """Say what in a pool needs someone to act, even if it can be matched."""
    warnings = []
    if incompatible_offers:
        warnings.append(f"New data rules out {count(incompatible_offers, 'earlier offer')}.")
    codes = [finding["code"] for finding in findings if finding["severity"] == "warning"]
    if "double_booked" in codes:
        warnings.insert(0, "Someone is in two accepted offers.")
    if "torn_log" in codes:
        warnings.append("The audit log has a torn line, so an entry may be lost.")
    if "corrected_file" in codes:
        warnings.insert(0, "A file is the very one that an earlier correction replaced.")
    if unconfirmed := codes.count("unconfirmed_change"):
        warnings.append(f"The centers have {count(unconfirmed, 'change')} to confirm.")
    if missing := codes.count("missing_center"):
        warnings.append(f"{count(missing, 'center')} of the last official run sent nothing.")
    doubts = ("shrunken_center", "drift", "expectation", "homozygous_center", "missing_antibodies")
    if found := [code for code in doubts if code in codes]:
        warnings.append(f"The pool has warnings on its quality ({', '.join(found)}).")
    return warnings


def verification_notice(result: RegistryVerification | Verification) -> Notice:
    """Name only the checks that failed, since their details may name a file or a person."""
    runs, checks = (
        (result.runs, result.checks) if isinstance(result, RegistryVerification) else ([result], ())
    )
    faults = [
        f"{run.run_id} ({', '.join(check.name for check in run.checks if check.verdict == 'failed')})"
        for run in runs
        if not run.verified
    ]
    counts = {"verified": len(runs) - len(faults), "failed": len(faults)}
    if result.verified:
        return Notice("success", f"{count(len(runs), 'run')} verified.", (), counts)
    details = []
    if failed := [check.name for check in checks if check.verdict == "failed"]:
        details.append(f"The registry failed `kpd verify --all` ({', '.join(failed)}).")
    if faults:
        details.append(f"{count(len(faults), 'run')} failed `kpd verify`: {'; '.join(faults[:MOST_NAMED])}.")
    return Notice("failure", "Verification failed.", details, counts)


def addresses(given: Iterable[str] = ()) -> list[str]:
    """List the addresses that were given and those in KPD_NOTIFY, each once."""
    return split_addresses(" ".join((*given, os.environ.get(VARIABLE, ""))))


def split_addresses(text: str) -> list[str]:
    """Split at spaces, commas and semicolons. Unsplit, one URL's secret would go to another's server."""
    return list(dict.fromkeys(filter(None, _BETWEEN_ADDRESSES.split(text))))


def is_block(address: str) -> bool:
    """Whether the address names one of Prefect's blocks, as TYPE/NAME, which only a flow can use."""
    return bool(re.fullmatch(r"[a-z0-9-]+/[a-z0-9-]+", address))


def require_usable(urls: Sequence[str]) -> None:
    for number, url in enumerate(urls, start=1):
        if not _service(url):
            raise UsageError(f"Address {number} for notices is not a URL that Apprise can use.")


def send(notice: Notice, urls: Sequence[str]) -> list[str]:
    """Send the notice to each URL, and return a warning for each that it did not reach. This never raises."""
    warnings = []
    for number, url in enumerate(urls, start=1):
        if not _deliver(notice, url):
            # By its number, because the URL may hold a secret.
            warnings.append(f"The notice could not be sent to address {number} of {len(urls)}.")
    for warning in warnings:
        logging.getLogger("kpd").warning("Warning: %s", warning)
    return warnings


def _deliver(notice: Notice, url: str) -> bool:
    """Whether the notice arrived in time. The thread is a daemon, so a hung one cannot delay the exit."""
    delivered = Event()

    def attempt() -> None:
        with suppress(Exception):
            if _service(url).notify(notice.body, f"kpd: {notice.title}", notice.level, "text"):
                delivered.set()

    thread = Thread(target=attempt, daemon=True)
    thread.start()
    thread.join(PATIENCE_SECONDS)
    return delivered.is_set()


def _service(url: str) -> Any:
    from apprise import Apprise, AppriseAsset

    # Its complaints quote the URL.
    logging.getLogger("apprise").propagate = False
    # With a timeout of its own, Apprise would send from a thread that Python waits for at exit.
    return Apprise([url], asset=AppriseAsset(service_timeout=0))
