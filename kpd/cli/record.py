"""kpd record."""

import argparse
from dataclasses import asdict
from pathlib import Path

from kpd.cli.arguments import Commands, add_command, add_registry
from kpd.cli.output import show, show_json
from kpd.wording import count


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "record",
        record,
        "record the outcomes of offers, and events in people's lives",
        "kpd record outcomes.xlsx",
    )
    parser.add_argument(
        "sheet", type=Path, metavar="FILE", help="a center's packet, or any sheet of outcomes or events"
    )
    parser.add_argument("--run", metavar="RUN", help="the run that the rows without a run_id are about")
    parser.add_argument("--reason", metavar="TEXT", help="why, for the audit log")
    parser.add_argument("--withdraw", action="store_true", help="take back what the sheet states")
    add_registry(parser)


def record(args: argparse.Namespace) -> int:
    from kpd import api

    result = api.record(
        args.sheet, registry=args.registry, run=args.run, reason=args.reason, withdraw=args.withdraw
    )
    if args.json:
        show_json(asdict(result))
        return 0
    show(f"{count(result.recorded, 'row')} {'withdrawn' if args.withdraw else 'recorded'}.")
    for note in result.notes:
        show("  " + note.replace("\n", r"\n"))
    if result.already_recorded:
        show(f"{count(result.already_recorded, 'row')} said nothing new.")
    if result.blank:
        show(f"{count(result.blank, 'row')} had no outcome.")
    return 0
