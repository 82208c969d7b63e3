"""What a study has to say, in the forms in which it is printed, drawn and given as JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from kpd.experiments.estimates import Estimate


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
    results: Mapping[str, Any]
    """Nested mappings that end in estimates."""
    tables: Sequence[Table]
    panels: Sequence[Panel]
    paper: Mapping[str, Any] = field(default_factory=dict)
    """The published figures, in the shape of `results`."""

    def document(self) -> dict[str, Any]:
        return {**_part(self.results, "mean"), "margins": _part(self.results, "margin"), "paper": self.paper}


def column(table: Mapping[str, Mapping[str, Any]], measure: str) -> dict[str, Any]:
    """Return one measure of each of a table's rows, by label."""
    return {label: measures[measure] for label, measures in table.items()}


def _part(results: Mapping[str, Any], part: str) -> dict[str, Any]:
    return {
        key: getattr(value, part) if isinstance(value, Estimate) else _part(value, part)
        for key, value in results.items()
    }
