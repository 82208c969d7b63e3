"""kpd solve: a research instance, without a registry."""

import argparse
from dataclasses import asdict
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from kpd.cli.arguments import Commands, add_command, at_least
from kpd.cli.output import say, show, show_json, show_table
from kpd.errors import UsageError
from kpd.wording import count

if TYPE_CHECKING:
    from kpd.instances import Exchange, Solution


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "solve",
        _solve,
        "solve a research instance: PrefLib, UK JSON, XML or YAML, or kidney_solver",
        "kpd solve examples/instances/pool.json --max-cycle 3 --max-chain 2 --objective score",
    )
    parser.add_argument(
        "file", type=Path, metavar="FILE", help=".wmd, .json, .xml, .yaml or .input; may be .xz"
    )
    parser.add_argument(
        "--max-cycle", type=at_least(0), metavar="K", help="the most pairs in a cycle (default: 2; uk: 3)"
    )
    parser.add_argument(
        "--max-chain",
        type=at_least(0),
        metavar="L",
        help="the most pool recipients in a chain, 0 for no chains (default: 1; uk: 2)",
    )
    parser.add_argument(
        "--objective",
        choices=("transplants", "score", "uk"),
        default="transplants",
        help="the most transplants (default), the highest total score, or the UK scheme's five levels",
    )
    parser.add_argument(
        "--failure-probability",
        type=float,
        default=0,
        metavar="P",
        help="maximise the expected transplants or score when each transplant fails with this chance",
    )
    parser.add_argument(
        "--time-limit", type=float, metavar="S", help="after S seconds, give the best so far and its bound"
    )
    parser.add_argument("--output", type=Path, metavar="FILE", help="also write the UK result JSON")


def _solve(args: argparse.Namespace) -> int:
    from kpd.instances import companions, read_instance
    from kpd.instances.solve import solve_instance
    from kpd.instances.uk_result import write_uk_result

    instance = read_instance(args.file)
    if args.output:
        _check_output(args.output, [args.file, *companions(args.file)])
    solution = solve_instance(
        instance, args.max_cycle, args.max_chain, args.objective, args.time_limit, args.failure_probability
    )
    warnings = list(solution.warnings)
    if args.output:
        warnings += write_uk_result(instance, solution, args.output)
    for warning in warnings:
        say(f"warning: {warning}")
    if args.json:
        show_json(_plain(_document(solution) | {"warnings": warnings}))
    else:
        _show_summary(solution, len(instance.recipients))
    return 0


def _check_output(output: Path, inputs: list[Path]) -> None:
    """Before the solve, which may be long."""
    if output.is_dir() or not output.parent.is_dir():
        raise UsageError(f"--output {output} must name a file in a folder that exists")
    if output.exists() and any(map(output.samefile, inputs)):
        raise UsageError(f"--output {output} would overwrite the instance")


def _document(solution: "Solution") -> dict[str, object]:
    return {
        "transplants": solution.transplants,
        "score": solution.score,
        "optimal": solution.optimal,
        "bound": solution.bound,
        **asdict(solution),
        "levels": [asdict(level) | {"optimal": level.optimal} for level in solution.levels],
    }


def _plain(value: object) -> object:
    """The value with its fractions as JSON's numbers."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Fraction):
        return int(value) if value.denominator == 1 else float(value)
    return value


def _show_summary(solution: "Solution", recipients: int) -> None:
    verdict = "proven optimal" if solution.optimal else "not proven optimal"
    show(
        f"{count(solution.transplants, 'transplant')} among {count(recipients, 'recipient')}, "
        f"score {_plain(solution.score)}: {verdict} "
        f"for cycles up to {solution.max_cycle} and chains up to {solution.max_chain}."
    )
    show()
    show_table(
        ("level", "value", "bound"),
        ((level.name, _plain(level.value), _plain(level.bound)) for level in solution.levels),
    )
    if solution.exchanges:
        show()
        show_table(("kind", "donor -> recipient"), ((one.kind, _gifts(one)) for one in solution.exchanges))


def _gifts(exchange: "Exchange") -> str:
    gifts = [f"{gift.donor} -> {gift.recipient}" for gift in exchange.transplants]
    if exchange.last_donor is not None:
        gifts.append(f"{exchange.last_donor} -> waiting list")
    return ", ".join(gifts)
