"""The versions of what kpd stores, and the one place that reads an old version into today's shape.

Nothing stored is ever rewritten. Each function here takes what was read, and returns what today's code
expects. A column that a stored table lacks needs no entry here: it reads as a blank.
"""

import json
import re
from ast import literal_eval
from pathlib import Path
from typing import Any, Literal

FORMAT = 3
FORMAT_KEY = "kpd_format"
"""The key in a Parquet file's metadata. Format 1 has none."""
Document = dict[str, Any]

Feature = Literal[
    "awards",
    "signed_entries",
    "dated_events",
    "everybody_in_sight",
    "identity_history",
    "reruns_share_a_round",
]
_SINCE: dict[Feature, int] = {
    "awards": 2,  # the allocation says which rules gave its points
    "signed_entries": 3,  # a signed run has a signed entry in the log
    "dated_events": 3,  # events count by their dates, and not by their order in the log
    "everybody_in_sight": 3,  # a run loses sight of nobody whom its ledger names
    "identity_history": 3,  # those who are listed are compared with everybody who has a history
    "reruns_share_a_round": 3,  # the frozen ledger does not count a rerun as a further round
}
# The format that brought each of these tables. An older run lacks them, and they then read as empty.
ADDED_IN = dict.fromkeys(
    (
        *("excluded_recipients", "excluded_donors", "earlier_offers", "prescreen"),
        *("fallbacks", "comparisons", "nodes", "tallies"),
    ),
    2,
) | {"changes": 3, "mappings": 3}

# What format 1 wrote, word for word. These never change, whatever today's messages say.
OUTCOMES_FILE_1 = "_registry/outcomes.json"
_DEFAULT_TIERS_1 = [["urgent", "prior_living_donor", "pediatric", "sensitized"]]
_WARNINGS_1 = {
    "untyped": "donor is untyped at the locus of ",
    "coarse": "donor''s typing is too coarse to rule out ",
    "weak_antibody": "antibody below the cut-off: ",
    "abo_desensitization": "needs desensitization for blood group ",
    "desensitization": "needs desensitization for ",
}
_INACTIVE_BRIDGE_1 = re.compile(r"Bridge donor (.*) is left out, because their row is inactive")


def is_known(version: object) -> bool:
    return type(version) is int and 1 <= version <= FORMAT


def has(version: int, feature: Feature) -> bool:
    """Whether what was stored in this version has a feature that cannot be made up for when it is read."""
    return version >= _SINCE[feature]


def later_tables(version: int) -> list[str]:
    """Return the tables that a run of this version lacks."""
    return [name for name, since in ADDED_IN.items() if version < since]


def derived_columns(version: int, table: str) -> dict[str, str]:
    """Return SQL for each of today's columns that a table of this version holds in another form."""
    if version > 1:
        return {}
    warning = " ".join(
        f"when starts_with(text, '{words}') then"
        f" {{'code': '{code}', 'values': string_split(text[len('{words}') + 1:], ' ')}}"
        for code, words in _WARNINGS_1.items()
    )
    return {
        "allocation": {"warning_codes": f"list_transform(warnings, lambda text: case {warning} end)"},
        "donors": {"bridge": f"file = '{OUTCOMES_FILE_1}'"},
    }.get(table, {})


def warning_codes(version: int) -> list[str] | None:
    """Return the warnings that a run of this version could give; None stands for all of today's."""
    return list(_WARNINGS_1) if version == 1 else None


def inactive_bridge_donor(message: str) -> str | None:
    """Return the id of the bridge donor who was inactive, which format 1 says only in a finding's words."""
    found = _INACTIVE_BRIDGE_1.match(message)
    return literal_eval(found[1]) if found else None


def upgrade_policy(document: Document) -> Document:
    """Upgrade a run's stored policy, in which every default is written out."""
    if "format" in document:
        return document
    if isinstance(crossmatch := document.get("crossmatch"), dict):
        # Every row below its cut-off was a weak antibody, which could cost points.
        weighed = isinstance(points := document.get("points"), dict) and points.get("without_weak_antibody")
        document = document | {"crossmatch": ({"weak_mfi": 0} if weighed else {}) | crossmatch}
    if document.get("exceptional") == {"tiers": _DEFAULT_TIERS_1}:
        return {key: value for key, value in document.items() if key != "exceptional"}
    return document


def upgrade_manifest(document: Document, folder: Path) -> Document:
    """Upgrade a manifest. Its `format` keeps saying how the folder was stored."""
    if document.get("format") != 1 or "role" in document:
        return document
    parent = _manifest_in(folder.resolve().parent / str(document.get("parent")))
    if parent:
        reproduces = parent.get("status") == "published" and _basis(parent) == _basis(document)
    else:
        # Only a reproduction went without the registry's outcomes unless it was told to.
        reproduces = bool(document.get("parent")) and document.get("outcomes_current") is False
    listed = isinstance(files := document.get("files"), dict) and "listed_arcs.parquet" in files
    return document | {
        "role": "reproduction" if reproduces else "official",
        "source": "instance" if listed else "submissions",
    }


def upgrade_run_entry(entry: Document, runs: Path, digests: dict[str, str | None]) -> Document:
    """Upgrade a run's entry in the log. `digests` has those of the runs before it."""
    if entry.get("format") != 1:
        return entry
    folder = runs / str(entry.get("run_id"))
    manifest, parent = _manifest_in(folder), entry.get("parent")
    if manifest and (not parent or _manifest_in(runs / parent)):
        role = upgrade_manifest(manifest, folder)["role"]
    else:
        same = parent and entry.get("digest") and digests.get(parent) == entry["digest"]
        role = "reproduction" if same else "official"
    return entry | {"role": role, "as_of": manifest.get("as_of") or entry["time"][:10], "incompatible": []}


def flow_run_id(entry: Document, runs: Path) -> str | None:
    """Return Prefect's id of a logged run, which format 1 has in the manifest alone."""
    document = entry if "prefect_flow_run_id" in entry else _manifest_in(runs / entry["run_id"])
    return document.get("prefect_flow_run_id")


def withdrawn_outcome(stored: Document) -> str:
    """Return what a withdrawal takes back. Format 1 had only answers, and did not say which one it was."""
    return stored.get("withdraws") or "accepted"


def upgrade_outcomes(outcomes: list[Document]) -> tuple[dict[Any, tuple[str, str, int]], list[Document]]:
    """Upgrade the outcomes that a run of format 1 froze, to the state that they meant to that run.

    Return each person's status, run and exchange by role, center and id; and the bridge donors' rows.
    """

    def arc(gift: Document) -> tuple[str, ...]:
        return tuple(gift[key] for key in ("donor_center", "donor_id", "recipient_center", "recipient_id"))

    answers = {arc(each["gift"]): each["outcome"] for each in outcomes}
    failed = {key for key, answer in answers.items() if answer in ("positive_crossmatch", "declined")}
    statuses: dict[Any, tuple[str, str, int]] = {}
    bridges = {}
    for each in sorted(outcomes, key=lambda each: each["outcome"] == "transplanted"):
        if arc(each["gift"]) in failed:
            continue
        offer, exchange = (each["run_id"], each["exchange_id"]), each["exchange"]
        broken = any(arc(gift) in failed for gift in exchange if gift["recipient_id"] is not None)
        for gift in exchange:
            done = answers.get(arc(gift)) == "transplanted"
            if done or not (broken or gift["kind"] == "bridge"):
                statuses["donor", *arc(gift)[:2]] = ("donated" if done else "held", *offer)
                own = (
                    (gift["donor_center"], gift["own_recipient_id"])
                    if gift["kind"] == "list_exchange"
                    else ()
                )
                if (recipient := own or arc(gift)[2:])[1] is not None:
                    statuses["recipient", *recipient] = ("transplanted" if done else "held", *offer)
        if row := each["bridge_donor"]:
            following = exchange[exchange.index(each["gift"]) + 1]
            planned = following["kind"] == "bridge"
            if (
                (arc(following) not in failed)
                if planned
                else answers.get(arc(following)) == "positive_crossmatch"
            ):
                bridges["donor", row["center"], row["donor_id"]] = row, ("bridge", *offer)
    free = {name: bridge for name, bridge in bridges.items() if name not in statuses}
    return statuses | {name: status for name, (_, status) in free.items()}, [row for row, _ in free.values()]


def _manifest_in(folder: Path) -> Document:
    try:
        document = json.loads((folder / "manifest.json").read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return document if isinstance(document, dict) and document.get("format") == 1 else {}


def _basis(manifest: Document) -> object:
    """Return all that a run is a function of."""
    files = manifest.get("files")
    inputs = (
        {name: files[name] for name in files if name.startswith("inputs/")}
        if isinstance(files, dict)
        else None
    )
    return manifest.get("as_of"), manifest.get("policy_sha256"), inputs
