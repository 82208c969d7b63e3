"""kpd lineage."""

import argparse

from kpd.audit.answers import Lineage
from kpd.cli.arguments import Commands, add_command, add_registry, add_run
from kpd.cli.output import show, show_json, show_records


def register(commands: Commands) -> None:
    parser = add_command(commands, "lineage", lineage, "show where a run came from", "kpd lineage latest")
    add_run(parser)
    add_registry(parser)


def lineage(args: argparse.Namespace) -> int:
    from kpd.audit.lineage import lineage
    from kpd.registry.runs import find_run, registry_around

    run = find_run(args.run, args.registry)
    found = lineage(run, registry_around(run.folder))
    (show_json if args.json else _show_lineage)(found)
    return 0


def _show_lineage(run: Lineage) -> None:
    code = run["code"]
    facts = {
        "Run": f"{run['run_id']}, {run['status']}, {run['role']}",
        "Problem": run["problem"],
        "Started": f"{run['started']} by {run['who']}",
        "Reason": run["why"],
        "As of": run["as_of"],
        "Policy": f"{run['scheme']}, seed {run['policy']['seed']}, SHA-256 {run['policy_sha256']}",
        "Code": ", ".join(f"{name} {version}" for name, version in code["versions"].items()),
        "SQL": f"SHA-256 {code['sql_sha256']}",
        "Readers": f"SHA-256 {code['readers_sha256']}",
        "Prefect": run["prefect_flow_run_id"] or "none; the run was direct",
        "Digest": run["digest"],
    }
    for name, fact in facts.items():
        if fact:
            show(f"{name:<9}{fact}")
    show_records("Parents", run["parents"])
    show_records("Files", run["files"], ("file", "rows", "sha256"))
    show_records("Stages", run["stages"], ("name", "seconds", "summary"))
    show_records("Rows by center", run["centers"])
