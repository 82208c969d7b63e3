"""The registry's report and the centers' packets."""

from pathlib import Path

from kpd.registry.runs import StoredRun


def write_reports(run: StoredRun, parent: Path | None) -> None:
    """Write report.html and centers/ into the folder of a run that is about to be sealed."""
