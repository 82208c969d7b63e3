"""kpd verify."""

import argparse
from dataclasses import asdict
from pathlib import Path

from kpd.cli.arguments import Commands, add_command, add_registry, add_run
from kpd.cli.output import say, show, show_json
from kpd.wording import count


def register(commands: Commands) -> None:
    parser = add_command(commands, "verify", verify, "check a run from its folder alone", "kpd verify latest")
    add_run(parser)
    parser.add_argument(
        "--public-key", type=Path, metavar="FILE", help="require a signature by this key (PEM)"
    )
    add_registry(parser)
    # A folder from elsewhere is checked against a registry's log only if that registry is named.
    parser.set_defaults(registry=None)


def verify(args: argparse.Namespace) -> int:
    from kpd import api

    result = api.verify(args.run, registry=args.registry, public_key=args.public_key)
    if args.json:
        show_json(asdict(result))
    else:
        for check in result.checks:
            verdict = "FAILED" if check.verdict == "failed" else check.verdict.replace("_", " ")
            show(f"{verdict:<14}{check.statement}")
            if check.detail:
                show(f"{'':<16}{check.detail}".replace("\n", r"\n"))
    if failed := [check.name for check in result.checks if check.verdict == "failed"]:
        say(f"kpd: Run {result.run_id} fails {count(len(failed), 'check')}: {', '.join(failed)}.")
        return 1
    if not args.json:
        differs = any(check.verdict == "other_version" for check in result.checks)
        if result.status != "published":
            verdict = f"It is a {result.status} run, and has no allocation"
        elif differs:
            verdict = "But this version of kpd derives its pool or its arcs differently; see above"
        else:
            verdict = (
                "Its allocation is proven best"
                if result.proven
                else "That its allocation is best was NOT checked"
            )
        show(f"\nRun {result.run_id} is verified. {verdict}.")
    return 0
