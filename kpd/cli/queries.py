"""kpd runs, kpd sql and kpd export: what the registry holds."""

import argparse
import os
from functools import partial
from pathlib import Path

from kpd.cli.arguments import Commands, add_command, add_registry, add_run
from kpd.cli.output import show, show_json, show_table
from kpd.core.text import count
from kpd.errors import UsageError


def register(commands: Commands) -> None:
    add_registry(add_command(commands, "runs", runs, "list the registry's runs, oldest first", "kpd runs"))

    example = 'kpd sql "select run_id, reason, count(*) from unmatched group by all"'
    parser = add_command(commands, "sql", sql, "query the tables of all runs, read-only", example)
    parser.add_argument("query", metavar="QUERY", help='DuckDB SQL; "show tables" lists the tables')
    add_registry(parser)

    summary = "write a run's pool as UK JSON for another solver, or its graph as GraphML"
    parser = add_command(commands, "export", export, summary, "kpd export latest pool.json")
    add_run(parser)
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="a new file, in GraphML if it ends in .graphml; it will hold patients' ids",
    )
    parser.add_argument(
        "--directed",
        action=argparse.BooleanOptionalAction,
        help="in GraphML, the arcs or the two-way edges (default: what the run solved)",
    )
    add_registry(parser)


def runs(args: argparse.Namespace) -> int:
    from kpd.audit.query import list_runs
    from kpd.registry.runs import require_registry

    require_registry(args.registry)
    found = list_runs(args.registry)
    if args.json:
        show_json({"runs": found})
        return 0
    columns = (
        "run_id",
        "status",
        "role",
        "as_of",
        "scheme",
        "recipients",
        "transplants",
        "who",
        "parent",
        "replaced_by",
        "why",
    )
    shown = ({**run, "role": "official (current)" if run["current"] else run["role"]} for run in found)
    show_table(columns, ([run[column] for column in columns] for run in shown))
    return 0


def sql(args: argparse.Namespace) -> int:
    from kpd.audit.query import query

    table = query(args.registry, args.query)
    rows = list(zip(*(column.to_pylist() for column in table.columns), strict=True))
    if args.json:
        show_json({"columns": table.column_names, "rows": rows})
    else:
        show_table(table.column_names, rows)
    return 0


def export(args: argparse.Namespace) -> int:
    from kpd.audit.conversions import as_instance
    from kpd.instances import write_uk_json
    from kpd.registry.runs import find_run
    from kpd.registry.storage import PRIVATE_FILE

    run = find_run(args.run, args.registry)
    if os.path.lexists(args.file):
        raise UsageError(f"{args.file} exists already.")
    if args.file.suffix.lower() == ".graphml":
        from networkx import write_graphml

        from kpd.audit.conversions import run_graph

        write = partial(write_graphml, run_graph(run, args.directed))
    elif args.directed is None:
        write = partial(write_uk_json, as_instance(run))
    else:
        raise UsageError("--directed is for a file that ends in .graphml.")
    args.file.touch(mode=PRIVATE_FILE)
    write(args.file)
    sizes = {name: run.manifest.counts[name] for name in ("recipients", "donors", "arcs")}
    if args.json:
        show_json({"path": args.file, **sizes})
    else:
        show(f"{args.file}: {', '.join(count(number, name[:-1]) for name, number in sizes.items())}.")
    return 0
