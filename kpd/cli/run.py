"""kpd run and kpd rerun."""

import argparse
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from kpd.cli.arguments import (
    Commands,
    add_as_of,
    add_command,
    add_notify,
    add_policy,
    add_registry,
    add_run,
    at_least,
)
from kpd.cli.output import report_progress, say, show_json
from kpd.core.expectations import start_worker
from kpd.core.imports import importing
from kpd.errors import KpdError
from kpd.results import RunResult

if TYPE_CHECKING:
    from kpd.pipeline.request import Request

SCHEMES = ("edges-1", "edges-2", "edges-3", "vertices", "unos")


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "run",
        run,
        "match submissions and publish the allocation",
        "kpd run submissions/ --as-of 2026-10-01",
    )
    parser.add_argument(
        "paths",
        type=Path,
        nargs="+",
        metavar="PATH",
        help="submissions or folders of them, or one instance file",
    )
    add_policy(parser)
    add_as_of(parser)
    parser.add_argument(
        "--strict", action="store_true", help="stop at any error instead of quarantining its row"
    )
    parser.add_argument("--trial", action="store_true", help="make no offers, and leave the ledger as it is")
    _add_shared(parser)
    _add_planning(parser)

    parser = add_command(
        commands,
        "rerun",
        rerun,
        "run a stored run again, with corrections if any are given",
        'kpd rerun latest CO01.xlsx --reason "typing corrected" --keep-stable',
    )
    add_run(parser)
    parser.add_argument(
        "paths", type=Path, nargs="*", metavar="PATH", help="each file replaces its center's submission"
    )
    parser.add_argument("--center", help="whose files these are, where they have no center column")
    parser.add_argument(
        "--keep-stable",
        action="store_true",
        help="keep as many of the run's exchanges as an optimal allocation can",
    )
    parser.add_argument(
        "--repair",
        action="store_true",
        help="keep every exchange that stands, and match the others again, preferring tested arcs",
    )
    parser.add_argument(
        "--outcomes",
        choices=("current", "frozen"),
        help="the ledger as it is today, or as the run froze it (default: frozen if nothing else changes)",
    )
    add_policy(parser, "the run's")
    add_as_of(parser, "the run's")
    parser.add_argument(
        "--strict", action=argparse.BooleanOptionalAction, help="stop at any error (default: as the run did)"
    )
    parser.add_argument(
        "--trial", action=argparse.BooleanOptionalAction, help="make no offers (default: as the run did)"
    )
    _add_shared(parser)
    _add_planning(parser)
    parser.add_argument(
        "--clear-decisions",
        action="store_true",
        help="drop the run's decisions, which a rerun otherwise keeps",
    )


def _add_planning(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--alternatives",
        type=at_least(1),
        metavar="N",
        help="list the N best allocations, the published one first",
    )
    parser.add_argument(
        "--require",
        action="append",
        default=[],
        metavar="ID",
        help="this recipient must get a transplant; an ID may be CENTER/ID; needs --reason",
    )
    for flag, words in (("--require-transplant", "must"), ("--ban", "must not")):
        parser.add_argument(
            flag,
            action="append",
            default=[],
            nargs=2,
            metavar=("DONOR", "RECIPIENT"),
            help=f"this transplant {words} be made; needs --reason",
        )


def _add_shared(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheme", choices=SCHEMES, help="the weights, in place of the policy's")
    parser.add_argument("--seed", type=at_least(0), help="the lottery's seed, in place of the policy's")
    parser.add_argument(
        "--engine",
        choices=("blossom", "networkx"),
        help="networkx is the slow reference, and for two-way matching only",
    )
    parser.add_argument("--reason", metavar="TEXT", help="why, for the audit log")
    parser.add_argument("--direct", action="store_true", help="run the same stages without Prefect")
    add_notify(parser, "how the run ended")
    add_registry(parser)


def run(args: argparse.Namespace) -> int:
    start_worker()
    with importing():
        from kpd.pipeline.request import Options, run_request

    return _execute(lambda: run_request(args.paths, Options.among(vars(args))), args)


def rerun(args: argparse.Namespace) -> int:
    start_worker()
    with importing():
        from kpd.pipeline.request import Options, rerun_request
        from kpd.registry.runs import find_run

    options = Options.among(vars(args))
    return _execute(lambda: rerun_request(find_run(args.run, args.registry), args.paths, options), args)


def _execute(request: Callable[[], "Request"], args: argparse.Namespace) -> int:
    from kpd.pipeline.notices import Notice, addresses, run_notice, send
    from kpd.registry.runs import open_run

    report_progress()
    urls = addresses(args.notify)
    try:
        result = (_directly if args.direct else _as_flow)(args.registry, request())
    except (KpdError, OSError):
        send(Notice("failure", "A run could not be made.", ["The command's output says why."]), urls)
        raise
    if urls:
        send(run_notice(open_run(result.path)), urls)
    from kpd.audit.attention import alerts
    from kpd.cli.run_summary import show_problem, show_summary

    if args.json:
        for line in alerts(result.path) if result.status == "published" else ():
            say(f"ATTENTION: {line}")
        show_json(asdict(result))
    elif result.status == "published":
        show_summary(result)
    if result.status != "published":
        show_problem(result)
        return 1
    if not result.outcomes_current:
        say("Warning: the registry has outcomes that this run did not use, so its offers may be out of date.")
        say(f"For new offers: kpd rerun {result.run_id} --outcomes current")
    return 0


def _directly(registry: Path, request: "Request") -> RunResult:
    with importing():
        from kpd.pipeline.runner import run_directly

    return run_directly(registry, request)


def _as_flow(registry: Path, request: "Request") -> RunResult:
    from kpd.pipeline.orchestration import prefect_api
    from kpd.registry.sealing import create_registry

    create_registry(registry)
    say("Starting Prefect (--direct does without it).")
    with prefect_api(registry / "prefect") as await_server:
        with importing():
            from kpd.flows.match_run import run_as_flow

        await_server()
        return run_as_flow(registry, request)
