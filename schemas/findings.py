"""What intake has to say about the submitted files, and what became of each row."""

from pandera.pandas import Field

from kpd.schemas.submission import DonorCells, Place, RecipientCells
from kpd.schemas.tables import Integer, Table, Text, like

FATES = ("pooled", "quarantined", "inactive", "repeated", "replaced", "allocated")


class Source(Table):
    file: Text = Field(description="The file's path below the run's inputs folder.")
    sheet: Text = Field(nullable=True, description="The sheet's name, in a workbook.")
    row: Integer = Field(ge=0, description="The row, as a spreadsheet numbers it.")


class Findings(Source):
    """An error with a row quarantines that row. An error without one blocks the run."""

    file: Text = like(Source, "file", nullable=True)
    row: Integer = like(Source, "row", nullable=True)
    column: Text = Field(nullable=True, description="The column, by its name in this reference.")
    severity: Text = Field(isin=("error", "warning"), description="`error` or `warning`.")
    code: Text = Field(description="The kind of finding; see [files](files.md#finding-codes).")
    message: Text = Field(description="The cause, and what to do about it.")
    value: Text = Field(nullable=True, description="The cell as it was typed.")
    center: Text = like(Place, "center", nullable=True)


class Rows(Source):
    """Each data row of each submission, so that the counts add up."""

    center: Text = like(Place, "center", nullable=True)
    recipient_id: Text = like(RecipientCells, "recipient_id", nullable=True)
    donor_id: Text = like(DonorCells, "donor_id", nullable=True)
    fate: Text = Field(isin=FATES, description=f"One of {', '.join(FATES)}.")
