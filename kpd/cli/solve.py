"""kpd solve: a research instance, without a registry."""

import argparse
from dataclasses import asdict
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NotRequired, TypedDict

from kpd.cli.arguments import Commands, add_command, at_least
from kpd.cli.output import say, show, show_json, show_table
from kpd.core.text import count, some
from kpd.errors import KpdError, UsageError, require

if TYPE_CHECKING:
    from kpd.instances import Instance, InstanceExchange, Solution
    from kpd.results import Check

PROOF_SECONDS = 120
USUAL_FAILURE = 0.3


class TransplantJson(TypedDict):
    donor: str
    recipient: str
    score: float


class ExchangeJson(TypedDict):
    kind: Literal["cycle", "chain"]
    transplants: list[TransplantJson]
    last_donor: str | None


class LevelJson(TypedDict):
    name: str
    value: float
    bound: float
    optimal: bool


class AlternativeJson(TypedDict):
    transplants: int
    score: float
    exchanges: list[ExchangeJson]
    levels: list[LevelJson]


class SolutionJson(AlternativeJson):
    """What `kpd solve --json` prints. docs/instances.md describes it."""

    optimal: bool
    bound: float
    objective: str
    max_cycle: int
    max_chain: int | Literal["unlimited"]
    solve_seconds: float
    warnings: list[str]
    proven: NotRequired[bool]
    checks: NotRequired[list[dict[str, str]]]
    alternatives: NotRequired[list[AlternativeJson]]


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
        type=_chain_cap,
        metavar="L",
        help="the most pool recipients in a chain, 0 for no chains, or 'unlimited' (default: 1; uk: 2)",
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
        metavar="P",
        help="maximise the expected transplants or score when each transplant fails with this chance",
    )
    parser.add_argument(
        "--recourse",
        action="store_true",
        help=f"maximise the expected transplants, counting fallbacks (default P: {USUAL_FAILURE})",
    )
    parser.add_argument(
        "--alternatives",
        type=at_least(1),
        default=0,
        metavar="N",
        help="list the N best solutions, the chosen one first",
    )
    parser.add_argument(
        "--time-limit", type=float, metavar="S", help="after S seconds, give the best so far and its bound"
    )
    parser.add_argument("--output", type=Path, metavar="FILE", help="also write the UK result JSON")
    proof = parser.add_mutually_exclusive_group()
    proof.add_argument(
        "--certificate",
        type=Path,
        metavar="FILE",
        help="also prove each level, check that, and write it as JSON",
    )
    proof.add_argument(
        "--check",
        type=Path,
        metavar="FILE",
        help="solve nothing, and check this certificate against the instance",
    )
    parser.add_argument(
        "--proof-time-limit",
        type=at_least(1),
        default=PROOF_SECONDS,
        metavar="S",
        help=f"with --certificate, seek the proofs for S seconds (default: {PROOF_SECONDS})",
    )


def _chain_cap(text: str) -> int | Literal["unlimited"]:
    return "unlimited" if text == "unlimited" else at_least(0)(text)


def _solve(args: argparse.Namespace) -> int:
    from kpd.instances import companions, read_instance

    instance = read_instance(args.file)
    if args.check:
        return _check(args, instance)

    from kpd.instances.uk_result import write_uk_result
    from kpd.pipeline.solving import solve_instance

    for flag, output in (("--output", args.output), ("--certificate", args.certificate)):
        if output:
            _check_output(flag, output, [args.file, *companions(args.file)])
    if args.output and args.certificate and args.output.resolve() == args.certificate.resolve():
        raise UsageError("--output and --certificate must name two files")
    if args.failure_probability is None:
        args.failure_probability = USUAL_FAILURE if args.recourse else 0
    solution = solve_instance(
        instance,
        args.max_cycle,
        args.max_chain,
        args.objective,
        args.time_limit,
        args.failure_probability,
        args.proof_time_limit if args.certificate else None,
        args.recourse,
        args.alternatives,
    )
    checks = _certify(args, instance, solution) if args.certificate else []
    warnings = list(solution.warnings)
    if args.output:
        warnings += write_uk_result(instance, solution, args.output)
    for warning in warnings:
        say(f"warning: {warning}")
    if args.json:
        document = _document(solution, warnings)
        if checks:
            document["proven"], document["checks"] = _is_proven(checks), list(map(asdict, checks))
        if args.alternatives:
            document["alternatives"] = list(map(_alternative, (solution, *solution.alternatives)))
        show_json(document)
    else:
        _show_summary(solution, len(instance.recipients))
        if args.alternatives:
            _show_alternatives(solution)
        if checks:
            show()
            _show_checks(checks)
    return 0


def _certify(args: argparse.Namespace, instance: "Instance", solution: "Solution") -> list["Check"]:
    """Check the solution's certificate, and then write it."""
    from kpd.verification.instance_certificate import certificate_of, check_certificate

    certificate = certificate_of(solution, args.failure_probability, args.recourse)
    checks = check_certificate(instance, certificate)
    for check in checks:
        require(check.verdict != "failed", check.detail)
    try:
        args.certificate.write_text(certificate.model_dump_json() + "\n", encoding="utf-8")
    except OSError as error:
        raise KpdError(f"{args.certificate} cannot be written: {error.strerror}") from None
    return checks


def _check(args: argparse.Namespace, instance: "Instance") -> int:
    from kpd.verification.instance_certificate import check_certificate, read_certificate

    has_caps = args.max_cycle is not None or args.max_chain is not None
    if args.output or has_caps or args.failure_probability or args.recourse or args.alternatives:
        raise UsageError("--check takes the caps and the objective from the certificate, and writes nothing")
    certificate = read_certificate(args.check)
    checks = check_certificate(instance, certificate)
    claimed = certificate.model_dump(include={"objective", "max_cycle", "max_chain"}) | {
        "failure_probability": float(certificate.failure_probability),
        **({"recourse": True} if certificate.recourse else {}),
        "transplants": sum(len(exchange.transplants) for exchange in certificate.exchanges),
    }
    if args.json:
        show_json(claimed | {"proven": _is_proven(checks), "checks": list(map(asdict, checks))})
    else:
        show(f"The certificate is for {', '.join(f'{key} {value}' for key, value in claimed.items())}.")
        show()
        _show_checks(checks)
    return int(any(check.verdict == "failed" for check in checks))


def _is_proven(checks: list["Check"]) -> bool:
    return all(check.verdict == "passed" for check in checks)


def _show_checks(checks: list["Check"]) -> None:
    show_table(
        ("check", "verdict", ""), ((one.name, one.verdict, one.detail or one.statement) for one in checks)
    )
    show()
    show(f"The certificate {'proves' if _is_proven(checks) else 'does not prove'} every level.")


def _check_output(flag: str, output: Path, inputs: list[Path]) -> None:
    """Before the solve, which may be long."""
    if output.is_dir() or not output.parent.is_dir():
        raise UsageError(f"{flag} {output} must name a file in a folder that exists")
    if output.exists() and any(map(output.samefile, inputs)):
        raise UsageError(f"{flag} {output} would overwrite the instance")


def _document(solution: "Solution", warnings: list[str]) -> SolutionJson:
    best = _alternative(solution)
    return SolutionJson(
        transplants=best["transplants"],
        score=best["score"],
        optimal=solution.optimal,
        bound=_number(solution.bound),
        objective=solution.objective,
        max_cycle=solution.max_cycle,
        max_chain=solution.max_chain,
        exchanges=best["exchanges"],
        levels=best["levels"],
        solve_seconds=solution.solve_seconds,
        warnings=warnings,
    )


def _alternative(solution: "Solution") -> AlternativeJson:
    levels = [
        LevelJson(name=each.name, value=_number(each.value), bound=_number(each.bound), optimal=each.optimal)
        for each in solution.levels
    ]
    return AlternativeJson(
        transplants=solution.transplants,
        score=_number(solution.score),
        exchanges=list(map(_exchange, solution.exchanges)),
        levels=levels,
    )


def _exchange(exchange: "InstanceExchange") -> ExchangeJson:
    transplants = [
        TransplantJson(donor=gift.donor, recipient=gift.recipient, score=_number(gift.score))
        for gift in exchange.transplants
    ]
    return ExchangeJson(kind=exchange.kind, transplants=transplants, last_donor=exchange.last_donor)


def _number(value: Fraction) -> float:
    return int(value) if value.denominator == 1 else float(value)


def _show_summary(solution: "Solution", recipients: int) -> None:
    chains = "of any length" if solution.max_chain == "unlimited" else f"up to {solution.max_chain}"
    verdict = "proven optimal" if solution.optimal else "not proven optimal"
    show(
        f"{count(solution.transplants, 'transplant')} among {count(recipients, 'recipient')}, "
        f"score {_number(solution.score)}: {verdict} "
        f"for cycles up to {solution.max_cycle} and chains {chains}."
    )
    show()
    show_table(
        ("level", "value", "bound"),
        ((level.name, _number(level.value), _number(level.bound)) for level in solution.levels),
    )
    if solution.exchanges:
        show()
        show_table(("kind", "donor -> recipient"), ((one.kind, _gifts(one)) for one in solution.exchanges))


def _show_alternatives(solution: "Solution") -> None:
    def served(each: "Solution") -> set[str]:
        return {gift.recipient for exchange in each.exchanges for gift in exchange.transplants}

    show()
    show_table(
        ("rank", "transplants", "score", "who gains", "who loses"),
        (
            (
                rank,
                each.transplants,
                _number(each.score),
                some(sorted(served(each) - served(solution))),
                some(sorted(served(solution) - served(each))),
            )
            for rank, each in enumerate((solution, *solution.alternatives), start=1)
        ),
    )


def _gifts(exchange: "InstanceExchange") -> str:
    gifts = [f"{gift.donor} -> {gift.recipient}" for gift in exchange.transplants]
    if exchange.last_donor is not None:
        gifts.append(f"{exchange.last_donor} -> waiting list")
    return ", ".join(gifts)
