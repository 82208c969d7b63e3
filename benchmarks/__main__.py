"""python -m benchmarks [NAME...] [--quick]: print each comparison as a row of a Markdown table."""

import argparse
from importlib import import_module

from benchmarks.results import HEADER, row

NAMES = (
    "matching",
    "compatibility",
    "rules",
    "pipeline",
    "releases",
    "ledger",
    "cycles",
    "proofs",
    "chains",
    "planning",
    "table1",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, which show only that it works")
    args = parser.parse_args()
    if unknown := set(args.names) - set(NAMES):
        parser.error(f"there is no benchmark {min(unknown)!r}")
    print(HEADER)
    for name in args.names or NAMES:
        for result in import_module(f"benchmarks.{name}").run(args.quick):
            print(row(result), flush=True)


if __name__ == "__main__":
    main()
