"""The registry's report and the centers' packets. See docs/reports.md."""

import shutil
from pathlib import Path

from kpd.registry.runs import StoredRun
from kpd.report.contents import read_contents
from kpd.report.folders import folder_names
from kpd.report.overview import write_overview
from kpd.report.packet import write_packet
from kpd.report.privacy import center_views

CENTERS = "centers"


def write_reports(run: StoredRun, parent: Path | None) -> None:
    """Write report.html and centers/ into the folder of a run that is about to be sealed."""
    contents = read_contents(run)
    views = center_views(contents)
    folders = {center: f"{CENTERS}/{name}" for center, name in folder_names(views).items()}
    write_overview(run.folder / "report.html", contents, parent, views, folders)
    shutil.rmtree(run.folder / CENTERS, ignore_errors=True)  # what an attempt before this one left
    for center, view in views.items():
        write_packet(run.folder / folders[center], run, view)
