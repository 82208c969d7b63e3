"""Solve every row of ../shared/instances/expected.csv: `python -m benchmarks.expected`. Exits 1 on a miss."""

import argparse
import csv
import sys
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from pathlib import Path

from kpd.instances import Objective, Solution, read_instance
from kpd.pipeline.solving import solve_instance
from kpd.results import Level

INSTANCES = Path(__file__).resolve().parents[2] / "shared" / "instances"
# The published scores were summed in floats.
TOLERANCE = Fraction(1, 10**6)


@dataclass(frozen=True)
class Row:
    file: str
    max_cycle: int
    max_chain: int
    objective: str
    value: str

    def __str__(self) -> str:
        return f"{self.file} K={self.max_cycle} L={self.max_chain} {self.objective}"

    def is_met_by(self, level: Level[Fraction]) -> bool:
        return level.optimal and abs(level.value - Fraction(self.value)) <= TOLERANCE


def read_rows(folder: Path) -> list[Row]:
    with (folder / "expected.csv").open(newline="", encoding="utf-8") as file:
        return [
            Row(row["file"], int(row["max_cycle"]), int(row["max_chain"]), row["objective"], row["value"])
            for row in csv.DictReader(file)
        ]


def solve_row(folder: Path, row: Row, time_limit: float | None = None) -> tuple[Level[Fraction], float]:
    """The level that the row is about, and the seconds that its solve took."""
    objective: Objective = "transplants" if row.objective == "transplants" else "score"
    level, failure = 0, 0.0
    if row.objective.startswith("uk_level"):
        objective, level = "uk", int(row.objective.removeprefix("uk_level")[0]) - 1
    elif row.objective.startswith("expected_score_p"):
        failure = float(1 - Fraction(row.objective.removeprefix("expected_score_p")))
    solution = _solve(folder / row.file, row.max_cycle, row.max_chain, objective, time_limit, failure)
    return solution.levels[level], solution.solve_seconds


@lru_cache(maxsize=1)
def _solve(
    path: Path, max_cycle: int, max_chain: int, objective: Objective, limit: float | None, failure: float
) -> Solution:
    """Cached, because the five rows of the UK levels are one solve."""
    return solve_instance(read_instance(path), max_cycle, max_chain, objective, limit, failure)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=INSTANCES, help="where expected.csv is")
    parser.add_argument("--time-limit", type=float, default=600, metavar="S", help="for each row")
    args = parser.parse_args()
    if not (args.folder / "expected.csv").is_file():
        parser.error(f"there is no expected.csv in {args.folder}")
    rows = read_rows(args.folder)
    met = 0
    for row in rows:
        level, seconds = solve_row(args.folder, row, args.time_limit)
        met += row.is_met_by(level)
        print(
            f"{'ok  ' if row.is_met_by(level) else 'MISS'} {row}: expected {row.value}, "
            f"found {float(level.value):.12g}, bound {float(level.bound):.12g}, {seconds:.2f} s",
            flush=True,
        )
    print(f"{met} of {len(rows)} rows met and proven")
    return 0 if met == len(rows) else 1


if __name__ == "__main__":
    sys.exit(main())
