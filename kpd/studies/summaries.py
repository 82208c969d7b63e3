"""A study's means over the pools, with 95% confidence intervals, to print, draw or give as JSON."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import sqrt
from statistics import fmean, stdev
from typing import Any, Literal, TypeAlias, TypeVar

from scipy.special import stdtrit

from kpd.studies.plan import Row

CONFIDENCE = 0.95
Results: TypeAlias = Mapping[str, "Estimate | Results"]
"""Estimates by label and measure. How deep they nest depends on the study."""
Figures: TypeAlias = Mapping[str, "float | Figures | None"]
"""Plain numbers in the same shape."""
Value = TypeVar("Value")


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


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True)
class Panel:
    """One small chart, with a line for each label."""

    title: str
    estimates: Mapping[str, Estimate]
    paper: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Report:
    title: str
    results: Results
    tables: Sequence[Table]
    panels: Sequence[Panel]
    paper: Figures = field(default_factory=dict)
    """The published figures."""

    def document(self) -> Figures:
        return {**_part(self.results, "mean"), "margins": _part(self.results, "margin"), "paper": self.paper}


def column(table: Mapping[str, Mapping[str, Value]], measure: str) -> dict[str, Value]:
    """Return one measure of each of a table's rows, by label."""
    return {label: measures[measure] for label, measures in table.items()}


def _part(results: Results, part: Literal["mean", "margin"]) -> Figures:
    return {
        key: getattr(value, part) if isinstance(value, Estimate) else _part(value, part)
        for key, value in results.items()
    }
