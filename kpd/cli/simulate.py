"""kpd simulate: made-up submissions."""

import argparse
from pathlib import Path

from kpd.cli.arguments import Commands, add_command, at_least
from kpd.cli.output import show, show_json
from kpd.wording import count

PAIRS = 750  # a quarter's arrivals at a national registry (section 6.1)


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "simulate",
        _simulate,
        "write simulated submissions, one file for each center",
        "kpd simulate simulated/ --pairs 750 --seed 1",
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")
    add_simulation(parser)
    parser.set_defaults(pairs=PAIRS, seed=0)


def add_simulation(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--pairs", type=at_least(1), metavar="N", help=f"incompatible pairs in a pool (default: {PAIRS})"
    )
    parser.add_argument(
        "--seed", type=at_least(0), metavar="S", help="the same seed gives the same people (default: 0)"
    )
    parser.add_argument("--parameters", type=Path, metavar="FILE", help="the simulator's parameters, in TOML")


def _simulate(args: argparse.Namespace) -> int:
    from kpd.simulation import read_parameters, simulate, write_submissions

    registry = simulate(args.pairs, args.seed, read_parameters(args.parameters))
    files = write_submissions(registry, args.folder)
    recipients, donors = len(registry.recipients), len(registry.donors)
    if args.json:
        show_json(
            {"path": str(args.folder), "centers": len(files), "recipients": recipients, "donors": donors}
        )
    else:
        show(
            f"Wrote {count(recipients, 'recipient')} and {count(donors, 'donor')} "
            f"at {count(len(files), 'center')} to {args.folder}."
        )
    return 0
