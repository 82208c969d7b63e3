"""A simulated pool in which every recipient has a full bead table, and every donor is typed to alleles."""

import csv
from collections.abc import Iterable
from pathlib import Path
from random import Random

from benchmarks.panel import PANEL
from kpd.studies.simulation import Parameters, simulate
from kpd.studies.simulation.submissions import rows_by_file

OFF_PANEL = ("A*02:05", "A*24:07", "B*35:03", "B*44:05", "C*07:01", "DRB1*04:07", "DRB1*13:02")
LOCI = ("A*", "B*", "C*", "DRB1*", "DQ", "DP")
SUBMITTED = ("center", "state", "recipient_id", "recipient_abo", "cpra", "donor_id", "donor_abo")


def write_bead_pool(folder: Path, pairs: int, seed: int = 0) -> None:
    """Write pairs.csv and beads.csv. The higher a recipient's cPRA, the more of their beads are positive."""
    draw = Random(seed)
    rows = [row for rows in rows_by_file(simulate(pairs, seed, Parameters())).values() for row in rows]
    alleles = [[name for name in (*PANEL, *OFF_PANEL) if name.startswith(locus)] for locus in LOCI]
    typings = (" ".join(name for names in alleles for name in draw.choices(names, k=2)) for _ in rows)
    _write(
        folder / "pairs.csv",
        (*SUBMITTED, "unacceptable_antigens", "donor_hla"),
        ((*map(row.get, SUBMITTED), "", typing) for row, typing in zip(rows, typings, strict=True)),
    )
    cpras = {(row["center"], row["recipient_id"]): row["cpra"] for row in rows if row["recipient_id"]}
    _write(
        folder / "beads.csv",
        ("center", "recipient_id", "specificity", "mfi"),
        ((*key, bead, _mfi(draw, cpra)) for key, cpra in cpras.items() for bead in PANEL),
    )


def _mfi(draw: Random, cpra: float) -> float:
    reacts = draw.random() < cpra / 400
    return round(draw.uniform(1_000, 20_000) if reacts else draw.expovariate(1 / 100), 1)


def _write(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])
