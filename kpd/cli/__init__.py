"""The command line.

Each module in COMMANDS has `register(commands)`, and imports the library inside its handlers so that
`kpd --help` loads nothing heavy.
"""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from importlib.metadata import version

from kpd.cli.output import say
from kpd.errors import KpdError, UsageError, pass_on_interruption
from kpd.registry import default_registry

COMMANDS = (
    "run",
    "validate",
    "template",
    "verify",
    "queries",
    "auditing",
    "outcomes",
    "housekeeping",
    "serve",
    "solve",
    "studies",
)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="kpd",
        description="Run the match for a kidney paired donation registry, and prove the result.",
        epilog="example: kpd run submissions/ --as-of 2026-10-01",
    )
    parser.add_argument("--version", action="version", version=f"kpd {version('kpd')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        import_module(f"kpd.cli.{name}").register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    args = build_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        # Windows writes redirected output in a code page that lacks most of the world's letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _handle(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader left, as `| head` does. Python would otherwise complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (KpdError, OSError) as error:
        say(f"kpd: {error}")
        return 2 if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        say("kpd: interrupted")
        return 130
    return status


def _handle(args: argparse.Namespace) -> int:
    try:
        _look_after(args)
        return int(args.handler(args))
    except RuntimeError as error:
        pass_on_interruption(error)
        raise
    except ModuleNotFoundError as error:
        raise UsageError(
            f"This command needs the module {error.name}, which is not installed. A center's light install "
            "has only `kpd template` and `kpd validate`; for the rest, install kpd with its dependencies."
        ) from None


def _look_after(args: argparse.Namespace) -> None:
    """Finish what a killed run left, and warn of a log that may lack entries, whatever the command."""
    registry = args.registry or default_registry() if "registry" in args else None
    if registry and (args.registry or "run" in args) and (registry / "runs").is_dir():
        from kpd.registry.log import describe_torn, read_log
        from kpd.registry.sealing import recover

        recover(registry)
        with suppress(OSError):
            if (log := read_log(registry, wait=True)).unlogged and log.trouble:
                say(f"Warning: {log.trouble}")
            elif log.torn_lines and args.handler.__name__ not in ("run", "rerun", "verify", "acknowledge"):
                say(f"Warning: {describe_torn(log)}")
