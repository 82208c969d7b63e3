"""From centers' files to a validated pool: `freeze`, then `ingest`, then `validate`. See docs/files.md."""

from kpd.intake.files import InputFile, freeze
from kpd.intake.places import STATE_REGIONS
from kpd.intake.pool import Pool, check_submissions, find_conflicts, nomenclature_of, validate
from kpd.intake.sheets import Row, Sheet, UnreadableFile, read_sheets
from kpd.intake.submitted import Submitted, ingest

__all__ = [
    "STATE_REGIONS",
    "InputFile",
    "Pool",
    "Row",
    "Sheet",
    "Submitted",
    "UnreadableFile",
    "check_submissions",
    "find_conflicts",
    "freeze",
    "ingest",
    "nomenclature_of",
    "read_sheets",
    "validate",
]
