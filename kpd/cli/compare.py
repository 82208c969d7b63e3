"""kpd compare: several policies on the same pools, with nothing published."""

import argparse
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from kpd.cli.arguments import Commands, add_as_of, add_command
from kpd.cli.experiment import add_trials, present, run_simulated, run_trials
from kpd.cli.output import say
from kpd.errors import UsageError
from kpd.imports import importing
from kpd.wording import count, did_you_mean

if TYPE_CHECKING:
    from kpd.policy import Policy

POOLS = 20


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "compare",
        _compare,
        "show who gains and who loses under other policies, and publish nothing",
        "kpd compare current.toml proposed.toml --submissions submissions/",
    )
    parser.add_argument(
        "baseline",
        metavar="POLICY",
        help="a policy file, or a scheme's or preset's name, to measure the others against",
    )
    parser.add_argument("others", nargs="+", metavar="POLICY", help="the policies to try")
    parser.add_argument(
        "--submissions", nargs="+", type=Path, metavar="PATH", help="real files, in place of simulated pools"
    )
    add_as_of(parser, "today; with --submissions only")
    add_trials(parser, str(POOLS))


def _compare(args: argparse.Namespace) -> int:
    policies = _read_policies([args.baseline, *args.others], args.submissions or [])
    if args.submissions:
        return _compare_submissions(args, policies)
    if args.as_of:
        raise UsageError(
            "--as-of goes with --submissions. Simulated pools take their date from --parameters."
        )
    return run_simulated(args, "compare", POOLS, policies)


def _read_policies(names: list[str], submissions: list[Path]) -> "dict[str, Policy]":
    """By file stem where that tells them apart. A scheme's name stands for the usual policy under it."""
    from typing import get_args

    from kpd.policy import find_policy, override, read_policy
    from kpd.policy.files import PRESETS, read_preset
    from kpd.policy.model import Scheme

    if len(set(names)) < len(names):
        raise UsageError("Name each policy once.")
    schemes = get_args(Scheme)
    stems = [Path(name).stem for name in names]
    policies = {}
    for name, label in zip(names, stems if len(set(stems)) == len(stems) else names, strict=True):
        if name in schemes:
            policies[label] = override(find_policy(submissions), scheme=name)
        elif Path(name).exists():
            policies[label] = read_policy(Path(name))
        elif name in PRESETS:
            policies[label] = read_preset(name)
        else:
            nearest = did_you_mean(name, (*schemes, *PRESETS))
            raise UsageError(f"{name} is neither a file nor a scheme nor a preset.{nearest}")
    return policies


def _compare_submissions(args: argparse.Namespace, policies: "dict[str, Policy]") -> int:
    with importing():
        from kpd.experiments.plan import Plan
        from kpd.intake.files import find_files

    for flag in ("pools", "pairs", "seed", "parameters", "workers", "dask"):
        if getattr(args, flag) is not None:
            raise UsageError(f"--{flag} is for simulated pools, so it does not go with --submissions.")
    find_files(args.submissions)  # a wrong path is wrong usage, and need not wait for a worker
    paths = tuple(path.absolute() for path in args.submissions)
    plan = Plan(study="compare", policies=policies, submissions=paths, as_of=args.as_of or date.today())
    with TemporaryDirectory(prefix="kpd-compare-") as private:
        rows = run_trials(args, plan, 1, Path(private))
    quarantined = {row["policy"]: row["quarantined_rows"] for row in rows}
    for policy, left_out in quarantined.items():
        if left_out:
            say(f"warning: {policy} leaves out {count(left_out, 'quarantined row')}. kpd validate says why.")
    facts = {"pools": 1, "as_of": plan.day, "quarantined_rows": quarantined}
    return present(args, plan, rows, args.output, f"The submissions as of {plan.day}.", facts)
