"""Record what a release stores and what it offers to programs, for later versions to be tested against.

Run it once for each release, with that release installed: `python record_release.py format-N`. It writes
format-N.tar.xz, a registry, and format-N.json, the public surface. Neither is ever written again. From
format 2 on, the archive also has answers.json, with what the release said of its people and offers.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import os
import shutil
import sys
import tempfile
import tomllib
from datetime import date
from pathlib import Path
from unittest import mock

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

import kpd
from kpd.cli import build_parser, main

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
HEADER = "recipient_id,recipient_abo,unacceptable_antigens,treatable_antigens,acceptable_abo,urgent,cpra,"
HEADER += "compatible_pair,list_exchange,max_donor_age,donor_id,donor_abo,donor_hla,donor_age,remark\n"
# Each donor has a B antigen of their own, so the recipients' antibodies draw the graph.
MARKS = {"N": 7, "a": 8, "b": 13, "c": 18, "d": 27, "e": 35, "f": 37, "g": 41, "h": 42, "i": 46, "j": 47}
MARKS |= {"k": 48, "l": 53}
GIVES = {"N": "a", "a": "b", "b": "j", "c": "d", "d": "e", "e": "c", "f": "g", "g": "f", "h": "i", "i": "h"}
GIVES |= {"j": "", "k": "k", "l": ""}
CELLS = {
    "c": {"antibodies": "DQ7", "urgent": "yes"},  # the donor is untyped at DQ
    "d": {"antibodies": "A*01:02", "cpra": "90"},  # the donor's A1 is too coarse
    "e": {"treatable": "DR4"},
    "f": {"abo": "O", "acceptable": "A", "max_age": "60"},
    "g": {"donor_abo": "A"},
    "k": {"compatible": "yes"},
    "l": {"list_exchange": "yes"},
}
POLICY = """
[crossmatch]
coarse = "warn"
[list_exchange]
enabled = true
[exchanges]
"""


def row(name):
    cells = CELLS.get(name, {})
    donor = f"D{name},{cells.get('donor_abo', 'O')},A1 B{MARKS[name]} DR4,{30 + MARKS[name] // 2},\n"
    if name.isupper():
        return "," * 10 + donor
    barred = " ".join(f"B{mark}" for other, mark in MARKS.items() if name not in GIVES[other])
    keys = ("treatable", "acceptable", "urgent", "cpra", "compatible", "list_exchange", "max_age")
    antibodies = f"{barred} {cells.get('antibodies', '')}"
    return ",".join([name, cells.get("abo", "A"), antibodies, *(cells.get(key, "") for key in keys), donor])


def write_inbox(inbox, exchanges):
    inbox.mkdir(exist_ok=True)
    bad_row = "z,C,,,,,,,,,Dz,O,A1 B7 DR4,40,\n"
    (inbox / "NORTH.csv").write_text(HEADER + "".join(map(row, "Nacegik")) + bad_row)
    (inbox / "SOUTH.csv").write_text(HEADER + "".join(map(row, "bdfhjl")))
    (inbox / "centers.csv").write_text("center,state,offers_desensitization\nNORTH,CO,yes\nSOUTH,IA,\n")
    (inbox / "antibodies.csv").write_text("center,recipient_id,specificity,mfi\nSOUTH,h,DR4,700\n")
    (inbox / "policy.toml").write_text(POLICY + exchanges)


def record_outcomes(scratch, registry, *rows, **options):
    lines = ["donor_center,donor_id,recipient_center,recipient_id,outcome"]
    for donor, recipient, outcome in rows:
        centers = ["NORTH" if name in "Nacegik" else "SOUTH" for name in (donor, recipient)]
        lines.append(f"{centers[0]},D{donor},{centers[1]},{recipient},{outcome}")
    (scratch / "outcomes.csv").write_text("\n".join(lines))
    kpd.record(scratch / "outcomes.csv", registry=registry, **options)


def make_registry_1(scratch):
    """Six runs: two-way, cycles and a chain, blocked, with a bridge donor, a correction, a reproduction."""
    registry, inbox = scratch / "registry", scratch / "inbox"
    write_inbox(inbox, "")
    kpd.run(inbox, registry=registry, as_of=date(2026, 1, 1))
    write_inbox(inbox, 'max_cycle = 3\nmax_chain = 2\nchain_end = "bridge"\n')
    chains = kpd.run(inbox, registry=registry, as_of=date(2026, 2, 1))
    done = [("N", "a", "transplanted"), ("a", "b", "transplanted")]
    answers = [("c", "d", "accepted"), ("f", "g", "positive_crossmatch"), ("h", "i", "declined")]
    record_outcomes(scratch, registry, *done, *answers, reason="first round")
    record_outcomes(scratch, registry, answers[-1], withdraw=True)
    (scratch / "WEST.csv").write_text("recipient_id,recipient_abo,donor_id,donor_abo,donor_hla\n")
    kpd.run([inbox, scratch / "WEST.csv"], registry=registry, as_of=date(2026, 4, 1))
    bridged = kpd.run(inbox, registry=registry, as_of=date(2026, 4, 1))
    (scratch / "SOUTH.csv").write_text(HEADER + "".join(map(row, "bdfhj")))
    kpd.rerun(bridged.path, scratch / "SOUTH.csv", registry=registry, keep_stable=True, reason="corrected")
    kpd.rerun(chains.path, registry=registry, reason="reproduce it")
    return registry


RULES = """
[[rules]]
name = "Young donor"
when = { "donor.age" = { below = 40 } }
add = "5/2"

[[rules]]
name = "Rounds"
of = "recipient.runs_entered"
rate = 10
cap = 50

[[rules]]
name = "No old donor"
when = { "donor.age" = { from = 70 } }
forbid = true
"""
# A chain, a three-way with a fallback, four two-ways, and three pairs that can only wait.
GIVES_2 = {"N": "a", "a": "b", "b": "j", "c": "d", "d": "ce", "e": "c", "f": "g", "g": "f", "h": "i"}
GIVES_2 |= {"i": "h", "j": "", "k": "l", "l": "k", "m": "n", "n": "m", "o": "", "p": "", "q": ""}
MARKS_2 = MARKS | {"m": 56, "n": 58, "o": 59, "p": 73, "q": 78}


def center_of(name):
    return "NORTH" if name in "Nacegikmo" else "SOUTH"


def write_typed_inbox(inbox, names, renamed=""):
    """Everybody has a typing of their own. Those who are `renamed` have a 2 after their ids."""
    inbox.mkdir(exist_ok=True)
    lines = ["center,recipient_id,recipient_abo,recipient_hla,unacceptable_antigens,donor_id,donor_abo,"]
    lines[0] += "donor_hla,donor_age"
    for name in names:
        barred = " ".join(f"B{mark}" for other, mark in MARKS_2.items() if name not in GIVES_2[other])
        called = name + "2" * (name in renamed)
        typing = f"A2 B{MARKS_2[name]} DR7"
        barred = barred.replace(f"B{MARKS_2[name]} ", "").removesuffix(f"B{MARKS_2[name]}")
        recipient = ",,," if name.isupper() else f"{called},A,{typing},{barred}"
        donor = f"D{called},O,A1 B{MARKS_2[name]} DR4,{30 + MARKS_2[name] // 3}"
        lines.append(f"{center_of(name)},{recipient},{donor}")
    (inbox / "pool.csv").write_text("\n".join(lines))
    exchanges = '[exchanges]\nmax_cycle = 3\nmax_chain = 2\nchain_end = "bridge"\n'
    (inbox / "policy.toml").write_text(exchanges + RULES)


def record_events(scratch, registry, *rows, **options):
    lines = ["center,recipient_id,donor_id,event,date,until,new_center,new_id"]
    for name, *cells in rows:
        ids = f",{name}" if name.startswith("D") else f"{name},"
        lines.append(",".join([center_of(name.lstrip("D")[0]), ids, *cells, *[""] * (5 - len(cells))]))
    (scratch / "events.csv").write_text("\n".join(lines))
    kpd.record(scratch / "events.csv", registry=registry, **options)


def make_registry_2(scratch):
    """Seven runs: archived, with fallbacks, a trial, with a decision, a repair, signed, a reproduction."""
    registry, inbox = scratch / "registry", scratch / "inbox"

    def outcomes(*rows, **options):
        lines = ["donor_center,donor_id,recipient_center,recipient_id,outcome,note"]
        lines += [f"{center_of(d)},D{d},{center_of(r)},{r},{word},by phone" for d, r, word in rows]
        (scratch / "outcomes.csv").write_text("\n".join(lines))
        kpd.record(scratch / "outcomes.csv", registry=registry, **options)

    write_typed_inbox(inbox, "fgopq")
    first = kpd.run(inbox, registry=registry, as_of=date(2026, 1, 1))
    outcomes(("f", "g", "transplanted"), ("g", "f", "declined"))
    write_typed_inbox(inbox, GIVES_2)
    second = kpd.run(inbox, registry=registry, as_of=date(2026, 2, 1), alternatives=2)
    answer("archive", first.run_id, "--to", scratch / "archive", "--reason", "old", "--registry", registry)
    outcomes(("N", "a", "transplanted"), ("a", "b", "transplanted"), ("e", "c", "positive_crossmatch"))
    outcomes(("d", "c", "negative_crossmatch"), ("d", "c", "accepted"), ("h", "i", "cancelled"))
    outcomes(("k", "l", "declined"))
    outcomes(("k", "l", "declined"), withdraw=True)
    record_events(
        scratch,
        registry,
        ("o", "died", "2026-02-10"),
        ("p", "paused", "2026-02-11", "2026-03-01"),
        ("q", "left", "2026-02-12"),
        ("e", "same_person", "", "", "NORTH", "e2"),
        ("De", "same_person", "", "", "NORTH", "De2"),
        ("j", "left"),
    )
    record_events(scratch, registry, ("j", "left"), withdraw=True)
    write_typed_inbox(inbox, GIVES_2, renamed="e")
    kpd.run(inbox, registry=registry, as_of=date(2026, 4, 1), trial=True)
    kpd.run(inbox, registry=registry, as_of=date(2026, 4, 1), ban=[("Dh", "i")], reason="the committee")
    outcomes(("k", "l", "accepted"), ("m", "n", "positive_crossmatch"))
    kpd.rerun("current", registry=registry, repair=True, reason="a positive crossmatch")
    record_events(scratch, registry, ("q", "resumed", "2026-05-01"))
    key = Ed25519PrivateKey.generate().private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    (scratch / "key.pem").write_bytes(key)
    with mock.patch.dict(os.environ, KPD_SIGNING_KEY=str(scratch / "key.pem")):
        kpd.run(inbox, registry=registry, as_of=date(2026, 7, 1))
    kpd.rerun(second.path, registry=registry, reason="reproduce it")
    said = {
        name: answer("sql", query, "--registry", registry)["rows"] for name, query in LEDGER_QUERIES.items()
    }
    (registry / "answers.json").write_text(json.dumps(said))
    return registry


LEDGER_QUERIES = {
    "people": "select role, center, id, status, offer_run_id, offer_exchange_id from people order by all",
    "offers": "select run_id, exchange_id, status, cause from offers order by all",
}


def keys_of(document, prefix=""):
    """Every path of keys in a JSON document."""
    if isinstance(document, list):
        return {path for item in document for path in keys_of(item, prefix)}
    if not isinstance(document, dict):
        return set()
    return {
        path for key, item in document.items() for path in (prefix + key, *keys_of(item, f"{prefix}{key}."))
    }


def answer(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()):
        main([*map(str, arguments), "--json"])
    return json.loads(out.getvalue())


def json_keys(scratch):
    """What each command prints with --json, and the columns of `kpd sql`, on the examples."""
    registry, submissions = ("--registry", scratch / "examples"), EXAMPLES / "submissions"
    (scratch / "accepted.csv").write_text("exchange_id,position,outcome\n1,1,accepted\n")
    first = answer("run", submissions, "--as-of", "2026-10-01", "--direct", *registry)
    [[matched]] = answer(
        "sql", "select min(recipient_center || '/' || recipient_id) from allocation", *registry
    )["rows"]
    outcompeted = "select min(center || '/' || recipient_id) from unmatched where reason = 'outcompeted'"
    [[unmatched]] = answer("sql", outcompeted, *registry)["rows"]
    trials = ("--pools", 2, "--pairs", 20, "--direct", "--workers", 1, "--output")
    answers = {
        "run": first,
        "explain": [answer("explain", "latest", name, *registry) for name in (matched, unmatched)],
        "record": answer("record", scratch / "accepted.csv", *registry),
        "rerun": answer("rerun", "latest", "--outcomes", "current", "--seed", 1, "--direct", *registry),
        "verify": answer("verify", "latest", *registry),
        "runs": answer("runs", *registry),
        "lineage": answer("lineage", "latest", *registry),
        "diff": answer("diff", first["run_id"], "latest", *registry),
        "export": answer("export", "latest", scratch / "pool.json", *registry),
        "sql": answer("sql", "select 1", *registry),
        "validate": answer("validate", submissions, "--as-of", "2026-10-01"),
        "template": answer("template", scratch / "template.csv"),
        "solve": answer("solve", EXAMPLES / "instances/pool.json"),
        "simulate": answer("simulate", scratch / "simulated", "--pairs", 5),
        "experiment": answer("experiment", *trials, scratch / "experiment"),
        "compare": answer("compare", "edges-1", "unos", *trials, scratch / "compare"),
        "offers": answer("offers", *registry),
        "history": answer("history", matched, *registry),
        "verify --all": answer("verify", "--all", *registry),
        "validate --registry": answer("validate", submissions, "--as-of", "2026-10-01", *registry),
        "run --alternatives": answer(
            "run", submissions, "--trial", "--alternatives", 2, "--direct", *registry
        ),
        "manifest.json": json.loads((Path(first["path"]) / "manifest.json").read_text()),
        "audit.jsonl": [json.loads(line) for line in (registry[1] / "audit.jsonl").read_text().splitlines()],
    }
    answers["manifest.json"]["files"] = None  # its keys are data
    columns = answer(
        "sql", "select table_name || '.' || column_name from information_schema.columns", *registry
    )
    answers["archive"] = answer("archive", first["run_id"], "--to", scratch / "archive", *registry)
    answers["erase"] = answer("erase", first["run_id"], "--reason", "old", *registry)
    return {name: keys_of(document) for name, document in answers.items()} | {
        "sql columns": {name for [name] in columns["rows"]},
        "template columns": set(answers["template"]["columns"]),
        "checks": {check["name"] for check in answers["verify"]["checks"]},
        "registry checks": {check["name"] for check in answers["verify --all"]["checks"]},
        "policy keys": keys_of(
            tomllib.loads((scratch / "archive" / first["run_id"] / "policy.toml").read_text())
        ),
    }


def public_surface(scratch):
    """Everything that a program may rely on, as sets of names by subject."""
    [commands] = (action.choices for action in build_parser()._actions if isinstance(action.choices, dict))
    flags = {
        f"kpd {name}": {
            f"{flag} {choice}".strip()
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
            for choice in action.choices or [""]
        }
        for name, parser in commands.items()
    }
    api = {}
    for name in kpd.__all__:
        member = getattr(kpd, name)
        if dataclasses.is_dataclass(member):
            api[f"kpd.{name}"] = {f"{n} {field.name}" for n, field in enumerate(dataclasses.fields(member))}
        elif inspect.isfunction(member):
            api[f"kpd.{name}"] = {
                f"{each.name if each.kind == each.KEYWORD_ONLY else (n, each.name)} = {each.default!r}"
                for n, each in enumerate(inspect.signature(member).parameters.values())
            }
        else:
            api[f"kpd.{name}"] = {base.__name__ for base in member.__mro__}
    return flags | api | json_keys(scratch)


if __name__ == "__main__":
    os.environ["KPD_USER"] = "operator"
    [name] = sys.argv[1:]
    target = Path(__file__).resolve().with_name(name)
    with tempfile.TemporaryDirectory() as folder:
        make_registry = {"format-1": make_registry_1, "format-2": make_registry_2}[name]
        shutil.make_archive(str(target), "xztar", make_registry(Path(folder)))
        surface = {subject: sorted(names) for subject, names in public_surface(Path(folder)).items()}
    lines = ",\n".join(f"{json.dumps(subject)}: {json.dumps(names)}" for subject, names in surface.items())
    target.with_suffix(".json").write_text(f"{{\n{lines}\n}}\n")
