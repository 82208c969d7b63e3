"""A registry of one folder, whose people all have typings of their own."""

from datetime import date, timedelta

import kpd
from kpd.audit.ledger import list_offers, list_people
from kpd.core.messages import from_json
from kpd.ledger.entries import Event, Outcome
from kpd.registry.log import appending, read_log
from kpd.registry.tables import read_rows
from kpd.verification.invariants import check_invariants
from tests.support import MARKS, graph_rows, write_policy, write_rows

CHAINS = {"exchanges": {"max_cycle": 3, "max_chain": 3, "chain_end": "bridge"}}
# These take a good part of a small run's time, and say nothing of the ledger.
_NO_STATISTICS = dict.fromkeys(("quarantined", "missing_center", "shrunken_center"), "ignore")


def typed_rows(gives, **cells):
    typings = {
        name: f"A2 {mark} DR7" for name, mark in zip(gives, MARKS[::-1], strict=False) if name.islower()
    }
    return graph_rows(gives, recipient_hla=typings, **cells)


class Registry:
    """Each run is a month after the one before. A name such as `a` is a recipient, and `Da` a donor."""

    def __init__(self, folder, policy=None):
        self.folder, self.path, self.day = folder, folder / "registry", date(2026, 1, 1)
        self.policy = write_policy(folder / "policy.toml", quality=_NO_STATISTICS, **policy or {})

    def run(self, rows, **options):
        self.day += timedelta(30)
        sheet = write_rows(self.folder / "X.csv", rows)
        return kpd.run(sheet, registry=self.path, policy=self.policy, **{"as_of": self.day} | options)

    def record(self, *rows, **options):
        sheet = write_rows(self.folder / "sheet.csv", rows, required=())
        return kpd.record(sheet, registry=self.path, **options)

    def statuses(self):
        return {each["id"]: each["status"] for each in list_people(self.path) if each["status"] != "waiting"}

    def offers(self, run):
        return [each["status"] for each in list_offers(self.path) if each["run_id"] == run.run_id]


def outcome(word, donor, recipient, **cells):
    centers = {"donor_center": "X", "recipient_center": "X"}
    return {"outcome": word, "donor_id": donor, "recipient_id": recipient} | centers | cells


def event(word, name, **cells):
    return {
        "center": "X",
        "donor_id" if name.startswith("D") else "recipient_id": name,
        "event": word,
    } | cells


def found(result, code):
    return [row for row in read_rows(result.path, "findings") if row["code"] == code]


def said(result, code):
    return [from_json(row["details"]) for row in found(result, code)]


def pooled(result):
    return {
        row[f"{role}_id"] for role in ("recipient", "donor") for row in read_rows(result.path, f"{role}s")
    }


def failed_checks(path):
    """The checks of the registry as a whole that fail. Those of its runs are slow, and tested elsewhere."""
    return [check.name for check in check_invariants(read_log(path)) if check.verdict != "passed"]


def forge(path, *facts):
    """Put facts in the log as `kpd record` never would."""
    rows = {
        name: [each.stored() for each in facts if isinstance(each, kind)]
        for name, kind in (("outcomes", Outcome), ("events", Event))
    }
    with appending(path) as (_, append):
        append({"event": "outcomes", "who": "forger", **rows})
