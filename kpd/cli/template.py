"""kpd template: a blank submission."""

import argparse
from pathlib import Path

from kpd.cli.arguments import Commands, add_command
from kpd.cli.output import show, show_json


def register(commands: Commands) -> None:
    parser = add_command(
        commands, "template", template, "write a blank submission to fill in", "kpd template CO01.xlsx"
    )
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="a new .csv, or an .xlsx with lists and notes"
    )


def template(args: argparse.Namespace) -> int:
    from kpd.intake.template import write_template

    columns = write_template(args.file)
    if args.json:
        show_json({"path": str(args.file), "columns": columns})
    else:
        show(f"Wrote {args.file}. Fill in one row for each donor, then check it with kpd validate.")
    return 0
