"""Means over the pools, with 95% confidence intervals."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from math import sqrt
from statistics import fmean, stdev
from typing import Any

import numpy as np

from kpd.laboratory.plan import Row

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
    known = [value for value in values if value is not None]
    if len(known) < 2:
        return Estimate(known[0] if known else None)
    return Estimate(fmean(known), student_t(len(known) - 1) * stdev(known) / sqrt(len(known)))


@cache
def student_t(degrees: int) -> float:
    """The two-sided critical value. With t = sqrt(degrees) tan(angle), the density is a power of cos."""
    angles = np.linspace(0, np.pi / 2, 100_001)
    density = np.cos(angles) ** (degrees - 1)
    area = np.append(0, np.cumsum(density[1:] + density[:-1]))
    return float(sqrt(degrees) * np.tan(np.interp(CONFIDENCE * area[-1], area, angles)))


def estimates_by(rows: Iterable[Row], label: str, measures: Sequence[str]) -> dict[str, dict[str, Estimate]]:
    """Each measure's estimate for each value of the label, in the order in which the values first appear."""
    return {
        str(value): {measure: estimate(row[measure] for row in group) for measure in measures}
        for value, group in grouped(rows, label).items()
    }


def grouped(rows: Iterable[Row], label: str) -> dict[Any, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[label]].append(row)
    return groups
