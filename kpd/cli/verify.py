"""kpd verify."""

import argparse
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

from kpd.cli.arguments import Commands, add_command, add_notify, add_registry, add_run
from kpd.cli.output import one_line, say, show, show_json
from kpd.core.text import count
from kpd.errors import UsageError
from kpd.registry import default_registry
from kpd.results import Check, RegistryVerification, Verification


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "verify",
        verify,
        "check a run from its folder alone, or the whole registry",
        "kpd verify latest",
    )
    add_run(parser, optional=True)
    parser.add_argument(
        "--all", action="store_true", help="check the log, every run, and that no logged run is missing"
    )
    parser.add_argument(
        "--full", action="store_true", help="work out every arc of a large pool again, and ask networkx too"
    )
    parser.add_argument(
        "--public-key", type=Path, metavar="FILE", help="require a signature by this key (PEM)"
    )
    parser.add_argument(
        "--log-hash",
        action="append",
        default=[],
        metavar="HASH",
        help=(
            "with --all, require that the log still holds the entry with this hash; may be given several "
            "times"
        ),
    )
    add_notify(parser, "of a failure")
    add_registry(parser)
    # A folder from elsewhere is checked against a registry's log only if that registry is named.
    parser.set_defaults(registry=None)


def verify(args: argparse.Namespace) -> int:
    from kpd import api

    if args.all == bool(args.run):
        raise UsageError("Name one run, or give --all.")
    if args.log_hash and not args.all:
        raise UsageError("--log-hash goes with --all.")
    if args.all:
        return _verify_all(args)
    result = api.verify(args.run, registry=args.registry, public_key=args.public_key, full=args.full)
    if args.json:
        show_json(asdict(result))
    else:
        _show_checks(result.checks)
    if not result.verified:
        say(f"kpd: {_conclusion(result)}")
        _notify(result, args)
        return 1
    if not args.json:
        show(f"\n{_conclusion(result)}")
    return 0


def _verify_all(args: argparse.Namespace) -> int:
    from kpd.audit.second_opinion import full_second_opinion
    from kpd.verification.registry import verify_registry

    further = full_second_opinion if args.full else None
    result = verify_registry(
        args.registry or default_registry(), args.public_key, args.full, further, args.log_hash
    )
    if args.json:
        show_json(asdict(result))
    else:
        for run in result.runs:
            show(_conclusion(run))
            _show_checks(check for check in run.checks if check.verdict in ("failed", "other_version"))
        _show_checks(result.checks)
    if not result.verified:
        failed = [check.name for check in result.checks if check.verdict == "failed"]
        failed += [f"run {run.run_id}" for run in result.runs if not run.verified]
        say(f"kpd: The registry is NOT verified: {', '.join(failed)}.")
        _notify(result, args)
        return 1
    if not args.json:
        show(f"\nThe registry is verified, with {count(len(result.runs), 'run')}.")
    return 0


def _notify(result: RegistryVerification | Verification, args: argparse.Namespace) -> None:
    from kpd.pipeline.notices import addresses, send, verification_notice

    send(verification_notice(result), addresses(args.notify))


def _show_checks(checks: Iterable[Check]) -> None:
    for check in checks:
        verdict = "FAILED" if check.verdict == "failed" else check.verdict.replace("_", " ")
        show(f"{verdict:<14}{check.statement}")
        if check.detail:
            show(one_line(f"{'':<16}{check.detail}"))


def _conclusion(result: Verification) -> str:
    if failed := [check.name for check in result.checks if check.verdict == "failed"]:
        return f"Run {result.run_id} fails {count(len(failed), 'check')}: {', '.join(failed)}."
    if result.status != "published":
        verdict = f"It is a {result.status} run, and has no allocation"
    elif any(check.verdict == "other_version" for check in result.checks):
        verdict = "But this version of kpd derives its pool or its arcs differently"
    else:
        verdict = (
            "Its allocation is proven best"
            if result.proven
            else "That its allocation is best was NOT checked"
        )
    return f"Run {result.run_id} is verified. {verdict}."
