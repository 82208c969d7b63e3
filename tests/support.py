"""Small pools, and ways to run them."""

import csv
import json
import shutil
from datetime import date

import kpd
from kpd.allocation import match, weigh_edges
from kpd.cli import main
from kpd.compatibility import load_pool
from kpd.core.database import connect
from kpd.intake import check_submissions
from kpd.pipeline.assessment import assess_arcs
from kpd.policy import Policy, RunSettings, policy_text
from kpd.registry.storage import hash_files
from kpd.registry.tables import read_rows

AS_OF = date(2026, 10, 1)
REQUIRED = ("recipient_id", "recipient_abo", "unacceptable_antigens", "donor_id", "donor_abo", "donor_hla")
# One B antigen for each donor lets a recipient's antibodies draw any graph.
MARKS = ("B7", "B8", "B13", "B18", "B27", "B35", "B37", "B41", "B42", "B46", "B47", "B48")


def graph_rows(gives, **cells):
    """Rows in which donor Dx can give to the recipients gives[x] and no others. A capital is non-directed.

    Each keyword maps some names to that column's value.
    """
    marks = dict(zip(gives, MARKS, strict=False))
    rows = []
    for name in gives:
        row = {"donor_id": f"D{name}", "donor_abo": "O", "donor_hla": f"A1 {marks[name]} DR4"}
        if name.islower():
            barred = " ".join(mark for donor, mark in marks.items() if name not in gives[donor])
            row |= {"recipient_id": name, "recipient_abo": "A", "unacceptable_antigens": barred}
        rows.append(row | {column: values[name] for column, values in cells.items() if name in values})
    return rows


def write_rows(path, rows, required=REQUIRED):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys([*required, *(key for row in rows for key in row)])))
        writer.writeheader()
        writer.writerows(rows)
    return path


def write_policy(path, **keys):
    path.write_text(policy_text(Policy(**keys)))
    return path


def run_rows(folder, rows, policy=None, **options):
    """Run center X's rows in the registry below the folder."""
    submission = write_rows(folder / "in" / "X.csv", rows)
    rules = write_policy(folder / "policy.toml", **policy or {})
    return kpd.run(submission, registry=folder / "registry", policy=rules, as_of=AS_OF, **options)


def arcs_of(paths, policy):
    """A database with the pool and its arcs."""
    db = connect()
    db.execute("set threads = 1")
    load_pool(db, check_submissions(paths, policy, AS_OF).tables)
    assess_arcs(db, RunSettings(policy, AS_OF))
    return db


def allocate(paths, policy, engine="blossom"):
    db = arcs_of(paths, policy)
    weigh_edges(db, RunSettings(policy, AS_OF))
    match(db, RunSettings(policy, AS_OF), engine)
    return db


def gifts(result):
    return {(row["donor_id"], row["recipient_id"]) for row in read_rows(result.path, "allocation")}


def reasons(result):
    return {row["recipient_id"]: row["reason"] for row in read_rows(result.path, "unmatched")}


def codes(result, severity):
    return {row["code"] for row in read_rows(result.path, "findings") if row["severity"] == severity}


def command(capsys, *arguments):
    """The exit status, standard output and standard error of one command."""
    capsys.readouterr()
    try:
        status = main(list(map(str, arguments)))
    except SystemExit as exit:
        status = exit.code
    return status, *capsys.readouterr()


def answer(capsys, *arguments):
    status, out, err = command(capsys, *arguments, "--json")
    assert status == 0, err
    return json.loads(out)


def copy_run(result, folder):
    return shutil.copytree(result.path, folder / "copy")


def edit_manifest(folder, change=lambda manifest: None):
    """Change the manifest and repair its hashes, as a forger would."""
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["files"] = {
        name: digest for name, digest in hash_files(folder).items() if "manifest" not in name
    }
    manifest["policy_sha256"] = manifest["files"]["policy.toml"]
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))
