"""From centers' files to a validated pool: `freeze`, then `ingest`, then `validate`. See docs/files.md.

The work runs through four packages: `sheets` turns bytes into grids, `columns` turns grids into tables of
text, `values` reads the cells, and `people` joins the rows into recipients and donors.
"""

from kpd.intake.columns.ingest import Submitted, ingest
from kpd.intake.columns.readings import LAYOUTS, TableReading
from kpd.intake.files import InputFile, freeze
from kpd.intake.people.pool import Pool, check_submissions, find_conflicts, read_nomenclature, validate
from kpd.intake.people.reactions import Reactions
from kpd.intake.sheets import Row, Sheet, UnreadableFile, read_sheets
from kpd.states import STATE_REGIONS

__all__ = [
    "LAYOUTS",
    "STATE_REGIONS",
    "InputFile",
    "Pool",
    "Reactions",
    "Row",
    "Sheet",
    "Submitted",
    "TableReading",
    "UnreadableFile",
    "check_submissions",
    "find_conflicts",
    "freeze",
    "ingest",
    "read_nomenclature",
    "read_sheets",
    "validate",
]
