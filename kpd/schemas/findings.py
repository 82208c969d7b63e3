"""What intake has to say about the submitted files, and what became of each row."""

from typing import Literal, get_args

from pandera.pandas import Field

from kpd.schemas.submission import DonorCells, Place, RecipientCells
from kpd.schemas.tables import Flag, Integer, Table, Text, like

Fate = Literal["pooled", "quarantined", "inactive", "repeated", "replaced", "allocated"]
FATES: tuple[Fate, ...] = get_args(Fate)


class Source(Table):
    file: Text = Field(description="The file's path below the run's inputs folder.")
    sheet: Text = Field(nullable=True, description="The sheet's name, in a workbook.")
    row: Integer = Field(ge=0, description="The row, as a spreadsheet numbers it.")


class Findings(Source):
    """An error with a row quarantines that row. An error without one blocks the run."""

    file: Text = like(Source, "file", nullable=True)
    row: Integer = like(Source, "row", nullable=True)
    column: Text = Field(nullable=True, description="The column, by its name in this reference.")
    severity: Text = Field(
        isin=("error", "warning", "info"), description="`error`, `warning`, or `info` for routine news."
    )
    code: Text = Field(description="The kind of finding; see [findings](findings.md).")
    message: Text = Field(description="The cause, and what to do about it.")
    value: Text = Field(nullable=True, description="The cell as it was typed.")
    center: Text = like(Place, "center", nullable=True)
    details: Text = Field(
        nullable=True, description="The message's template and its typed arguments, as JSON."
    )


class Rows(Source):
    """Each data row of each submission, so that the counts add up."""

    center: Text = like(Place, "center", nullable=True)
    recipient_id: Text = like(RecipientCells, "recipient_id", nullable=True)
    donor_id: Text = like(DonorCells, "donor_id", nullable=True)
    fate: Text = Field(isin=FATES, description=f"One of {', '.join(FATES)}.")
    status: Text = Field(
        nullable=True, description="If the ledger keeps the row out, its person's [status](ledger.md#people)."
    )
    status_of: Text = Field(
        nullable=True, description="Whose status that is: the `recipient`'s or the `donor`'s."
    )
    offer_run_id: Text = Field(nullable=True, description="The run of the offer behind that status.")
    offer_exchange_id: Integer = Field(nullable=True, description="That offer's exchange.")


class Mappings(Table):
    """One row for each table, and for each file that could not be read as one."""

    file: Text = like(Source, "file")
    sheet: Text = like(Source, "sheet")
    center: Text = Field(description="The table's one center, or else the name of its file.")
    layout: Text = Field(description="The kind of table, or a submission's [layout](files.md#layouts).")
    mapping: Text = Field(description="The header row and the meaning of each column and word, as JSON.")
    replaced: Flag = Field(description="A correction replaced some or all of its rows.")
