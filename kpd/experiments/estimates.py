"""Means over the pools, with 95% confidence intervals."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import sqrt
from statistics import fmean, stdev
from typing import Any

from scipy.special import stdtrit

from kpd.experiments.plan import Row

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    mean: float | None
    """None where no pool has a value."""
    margin: float | None = None
    """Half the width of the interval; None for a single pool."""

    def text(self, decimals: int = 1, sign: str = "") -> str:
        if self.mean is None:
            return "-"
        if self.margin is None:
            return f"{round(self.mean, decimals):{sign}.12g}"
        return f"{self.mean:{sign}z.{decimals}f} ± {self.margin:.{decimals}f}"


def estimate(values: Iterable[float | None]) -> Estimate:
    """Estimate the mean of the known values, with the half-width of its confidence interval."""
    known = [value for value in values if value is not None]
    if len(known) < 2:
        return Estimate(known[0] if known else None)
    student_t = float(stdtrit(len(known) - 1, (1 + CONFIDENCE) / 2))
    return Estimate(fmean(known), student_t * stdev(known) / sqrt(len(known)))


def estimates_by(rows: Iterable[Row], label: str, measures: Sequence[str]) -> dict[str, dict[str, Estimate]]:
    """Estimate each measure for each value of the label, in the order in which the values first appear."""
    return {
        str(value): {measure: estimate(row[measure] for row in group) for measure in measures}
        for value, group in grouped(rows, label).items()
    }


def grouped(rows: Iterable[Row], label: str) -> dict[Any, list[Row]]:
    """Group the rows by their value of the label."""
    groups = defaultdict(list)
    for row in rows:
        groups[row[label]].append(row)
    return groups
