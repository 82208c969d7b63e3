"""Whether the folder is the one that was sealed: hashes, the signature and the audit log."""

from functools import partial
from pathlib import Path

from kpd.core import formats
from kpd.core.text import some
from kpd.policy import POLICY_FILE
from kpd.registry.log import Entry, Log, read_log, signed_part
from kpd.registry.manifest import MANIFEST_FILE
from kpd.registry.runs import INPUTS, StoredRun
from kpd.registry.sealing import SELF_DESCRIBING
from kpd.registry.signing import SIGNATURE_FILE, is_signed
from kpd.registry.storage import hash_files, sha256
from kpd.results import Check, Verdict


def file_faults(run: StoredRun) -> list[str]:
    listed = run.manifest.files
    found = {name: digest for name, digest in hash_files(run.folder).items() if name not in SELF_DESCRIBING}
    faults = [
        *(f"{name} is missing" for name in listed if name not in found),
        *(f"{name} is not in the manifest" for name in found if name not in listed),
        *(
            f"{name} was changed"
            for name in found
            if name in listed and (found[name] or None) != listed[name]
        ),
    ]
    if listed.get(POLICY_FILE) != run.manifest.policy_sha256:
        faults.append(f"{POLICY_FILE} is not the policy that the manifest names")
    named = {f"{INPUTS}/{file.name}" for file in run.manifest.inputs}
    submitted = {
        name for name in listed if name.startswith(f"{INPUTS}/") and name.split("/")[1] != "_registry"
    }
    return faults + [f"{name} is not both a file and an input" for name in sorted(named ^ submitted)]


def check_signature(run: StoredRun, trusted_key: str | None) -> Check:
    verdict = partial(_check, "signature", "The registry's key signed the manifest")
    path, key = run.folder / SIGNATURE_FILE, run.manifest.signed_by
    if key is None and not path.exists():
        return verdict("failed" if trusted_key else "not_checked", "the manifest is not signed")
    if not (
        key
        and path.is_file()
        and is_signed((run.folder / MANIFEST_FILE).read_bytes(), path.read_bytes(), key)
    ):
        return verdict("failed", "the signature is missing or does not fit the manifest")
    if trusted_key is None:
        return verdict(
            "not_checked", f"signed by {key}; --public-key shows whether that is the registry's key"
        )
    return verdict("passed") if key == trusted_key else verdict("failed", f"signed by another key, {key}")


def check_signatures(log: Log, trusted_key: str | None) -> Check:
    verdict = partial(_check, "log_signatures", "The registry's key signed the log's entries")
    signed = {place: entry for place, entry in enumerate(log.entries, start=1) if "signature" in entry}
    for place, entry in signed.items():
        if not _is_entry_signed(entry):
            return verdict("failed", f"the signature of entry {place} does not fit it")
        if trusted_key and entry["signed_by"] != trusted_key:
            return verdict("failed", f"entry {place} is signed by another key, {entry['signed_by']}")
    if trusted_key and log.unsigned:
        return verdict("failed", f"no signature on entry number {some(place + 1 for place in log.unsigned)}")
    if trusted_key and signed:
        return verdict("passed")
    return verdict(
        "not_checked", "--public-key shows whose key signed them" if signed else "no entry is signed"
    )


def _is_entry_signed(entry: Entry) -> bool:
    try:
        return is_signed(signed_part(entry), bytes.fromhex(entry["signature"]), entry["signed_by"])
    except (LookupError, TypeError, ValueError):
        return False


def check_log(run: StoredRun, registry: Path | None) -> Check:
    verdict = partial(_check, "audit_log", "The audit log is whole and names this manifest")
    if registry is None:
        return verdict("not_checked", "the log was not checked, since the run's registry is not at hand")
    log = read_log(registry)
    entries = [entry for entry in log.of("run", "rerun") if entry.get("run_id") == run.manifest.run_id]
    if log.faults:
        return verdict("failed", "; ".join(log.faults[:3]))
    if not entries:
        return verdict("failed", "the log has no entry for this run")
    if log.trouble:
        return verdict("failed", log.trouble)
    if (
        run.manifest.signed_by
        and formats.has(run.manifest.format, "signed_entries")
        and not all(map(_is_entry_signed, entries))
    ):
        return verdict("failed", "the run is signed, and its entry in the log is not")
    if any(entry.get("manifest_sha256") != sha256(run.folder / MANIFEST_FILE) for entry in entries):
        return verdict("failed", "the log names another manifest for this run")
    torn = "; after it comes a torn line, which is not counted" if log.torn else ""
    return verdict("passed", f"the last entry's hash is {log.entries[-1]['hash']}{torn}")


def _check(name: str, statement: str, verdict: Verdict, detail: str = "") -> Check:
    return Check(name, verdict, statement, detail)
