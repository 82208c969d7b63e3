"""How each submitted table was read, so that a run can be read again in the same way."""

from pandera.pandas import Field

from kpd.schemas.findings import Source
from kpd.schemas.tables import Flag, Table, Text, like


class Mappings(Table):
    """One row for each table, and for each file that could not be read as one."""

    file: Text = like(Source, "file")
    sheet: Text = like(Source, "sheet")
    center: Text = Field(description="The table's one center, or else the name of its file.")
    layout: Text = Field(description="The kind of table, or a submission's [layout](files.md#layouts).")
    mapping: Text = Field(description="The header row and the meaning of each column and word, as JSON.")
    replaced: Flag = Field(description="A correction replaced some or all of its rows.")
