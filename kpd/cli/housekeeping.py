"""kpd archive, kpd erase and kpd acknowledge: entries in the log about the registry itself."""

import argparse
from pathlib import Path

from kpd.cli.arguments import Commands, add_command, add_registry
from kpd.cli.output import say, show, show_json
from kpd.core.text import count


def register(commands: Commands) -> None:
    summary = "move an old run's folder out of the registry, and log that"
    parser = add_command(commands, "archive", archive, summary, "kpd archive 20260101 --to /mnt/archive")
    parser.add_argument("run", metavar="RUN", help="a run id or a unique prefix")
    parser.add_argument(
        "--to", type=Path, metavar="DIR", help="where it goes; not needed if it has been moved already"
    )
    parser.add_argument("--reason", metavar="TEXT", help="why, for the audit log")
    add_registry(parser)

    summary = "delete an old run's folder for good, and log that"
    parser = add_command(
        commands, "erase", erase, summary, 'kpd erase 20160101 --reason "kept for ten years"'
    )
    parser.add_argument("run", metavar="RUN", help="a run id or a unique prefix")
    parser.add_argument("--reason", metavar="TEXT", required=True, help="why, for the audit log")
    add_registry(parser)

    summary = "log that you have dealt with the audit log's torn lines and unsigned entries"
    example = 'kpd acknowledge --reason "the sheet of 3 May is recorded again"'
    parser = add_command(commands, "acknowledge", acknowledge, summary, example)
    parser.add_argument(
        "--reason", metavar="TEXT", required=True, help="what you found and did, for the audit log"
    )
    add_registry(parser)


def acknowledge(args: argparse.Namespace) -> int:
    from kpd.registry.acknowledgement import acknowledge

    torn, unsigned = acknowledge(args.registry, args.reason)
    if args.json:
        show_json({"torn_lines": torn, "unsigned_entries": unsigned})
    elif torn or unsigned:
        show(
            f"Acknowledged: {count(torn, 'torn line')} and "
            f"{count(unsigned, 'unsigned entry', 'unsigned entries')}."
        )
    else:
        show("There is nothing to acknowledge.")
    return 0


def archive(args: argparse.Namespace) -> int:
    from kpd.registry.removal import archive_run

    return _done(archive_run(args.registry, args.run, args.to, args.reason), "archived", args.json)


def erase(args: argparse.Namespace) -> int:
    from kpd.registry.removal import erase_run, other_copies

    run_id = erase_run(args.registry, args.run, args.reason)
    status = _done(run_id, "erased", args.json)
    archived, reruns = other_copies(args.registry, run_id)
    if archived:
        say("Warning: it was archived earlier. kpd cannot reach that copy, so delete it yourself.")
    if reruns:
        say(f"Warning: its reruns still hold the same submitted files: {', '.join(reruns)}.")
    return status


def _done(run_id: str, status: str, as_json: bool) -> int:
    if as_json:
        show_json({"run_id": run_id, "status": status})
    else:
        show(f"Run {run_id} is {status}, and the audit log says so.")
    return 0
