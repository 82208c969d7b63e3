"""From centers' files to a validated pool: `freeze`, then `ingest`, then `validate`. See docs/files.md.

`sheets` turns bytes into grids. `detect` guesses each grid's mapping, `apply` reads the grid by it, and
`checks` looks for what that left over. `assembly` makes one submission of the tables, `values` reads the
cells, and `people` joins the rows into recipients and donors.
"""

from kpd.core.places import STATE_REGIONS
from kpd.intake.descriptions import TableDescription, header_map, pinned_mappings
from kpd.intake.files import InputFile, freeze
from kpd.intake.ingest import Submitted, ingest
from kpd.intake.mapping import LAYOUTS
from kpd.intake.people.reactions import Reactions
from kpd.intake.people.validation import Pool, check_submissions, find_conflicts, read_nomenclature, validate
from kpd.intake.sheets import Row, Sheet, UnreadableFile, read_sheets
from kpd.intake.stored import mapping_changes

__all__ = [
    "LAYOUTS",
    "STATE_REGIONS",
    "InputFile",
    "Pool",
    "Reactions",
    "Row",
    "Sheet",
    "Submitted",
    "TableDescription",
    "UnreadableFile",
    "check_submissions",
    "find_conflicts",
    "freeze",
    "header_map",
    "ingest",
    "mapping_changes",
    "pinned_mappings",
    "read_nomenclature",
    "read_sheets",
    "validate",
]
