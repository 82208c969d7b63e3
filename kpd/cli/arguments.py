"""Arguments that several commands share."""

import argparse
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import TypeAlias

from kpd.registry import default_registry

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
Handler = Callable[[argparse.Namespace], int]


def add_command(
    commands: Commands, name: str, handler: Handler, summary: str, example: str
) -> argparse.ArgumentParser:
    """Add a command with its example and `--json`. The handler returns the exit status."""
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"example:\n  {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--json", action="store_true", help="print one JSON document and nothing else")
    parser.set_defaults(handler=handler)
    return parser


def add_registry(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--registry",
        type=Path,
        metavar="DIR",
        default=default_registry(),
        help="the registry folder (default: KPD_REGISTRY, or ./registry)",
    )


def add_notify(parser: argparse.ArgumentParser, about: str) -> None:
    parser.add_argument(
        "--notify",
        action="append",
        default=[],
        metavar="URL",
        help=f"an Apprise URL to tell {about}; repeat it for more, and keep a secret one in KPD_NOTIFY",
    )


def add_run(parser: argparse.ArgumentParser, name: str = "run", optional: bool = False) -> None:
    meaning = "a run id, a unique prefix, 'latest', 'current', or a run folder"
    parser.add_argument(name, metavar="RUN", nargs="?" if optional else None, help=meaning)


def add_policy(parser: argparse.ArgumentParser, default: str = "a folder's policy.toml") -> None:
    parser.add_argument("--policy", type=Path, metavar="FILE", help=f"the policy (default: {default})")


def add_as_of(parser: argparse.ArgumentParser, default: str = "today") -> None:
    parser.add_argument(
        "--as-of",
        type=_iso_date,
        metavar="DATE",
        help=f"the day on which ages and waiting times are taken, YYYY-MM-DD (default: {default})",
    )


def at_least(lowest: int) -> Callable[[str], int]:
    """An argument type: a whole number from `lowest` up."""

    def whole_number(text: str) -> int:
        if not text.isdecimal() or int(text) < lowest:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least {lowest}")
        return int(text)

    return whole_number


def _iso_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date; write it as 2026-10-01") from None
