import re

from kpd.intake.sheets import limits
from kpd.schemas.findings import FATES
from kpd.schemas.pool import Recipients
from tests.conftest import ROOT
from tests.intake.support import as_csv, column
from tools.markdown import describe

FILES = (ROOT / "docs/files.md").read_text(encoding="utf-8")


def test_a_published_table_is_described_by_its_types():
    section = describe(Recipients, "recipients.parquet")
    assert section.startswith("## recipients.parquet\n\nThe active recipients")
    assert "| `cpra` | number or null |" in section
    assert "| `refused_donors` | list of (center, donor_id) |" in section


def test_the_page_states_every_limit_and_fate():
    stated = set(re.findall(r"[0-9][0-9,]*[0-9]", FILES.partition("## Limits")[2]))
    assert {f"{value:,}" for name, value in vars(limits).items() if name.startswith("MAX_")} <= stated
    assert all(f"`{fate}`" in FILES for fate in FATES)


def test_each_layout_on_the_centers_page_is_read(read):
    page = (ROOT / "docs/centers.md").read_text(encoding="utf-8")
    examples = re.findall(r"```text\n(.*?)```", page, re.DOTALL)
    assert len(examples) == 4
    for example in examples:
        header, *_ = lines = example.splitlines()
        starts = [match.start() for match in re.finditer(r"(?<!\S)(?<!\S )\S", header)]
        rows = [
            [line[a:b].strip() for a, b in zip(starts, [*starts[1:], None], strict=True)] for line in lines
        ]
        tables = {"a.csv": rows}
        if rows[0].count("Blood group") == 2:
            tables = {
                "a recipients.csv": [row[:3] for row in rows],
                "a donors.csv": [row[3:] for row in rows],
            }
        pool = read({name: as_csv(own) for name, own in tables.items()})
        assert (column(pool, "unacceptable_antigens"), len(pool.findings)) == ([["A2", "B44"]], 0)
