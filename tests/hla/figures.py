"""The crossmatch measured against the public tables, allele by allele.

`python -m tests.hla.figures` prints the table in docs/hla.md.
"""

import csv
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from kpd import hla
from tests.hla.support import antibodies, plain_conflicts

KINDS = ("antigen", "Bw4 or Bw6", "DPB1 epitope", "P group")
DP_EPITOPES = {"55AAE", "55DED", "55DEE", "55EAE", "84DEAV", "84GGPM", "84VGPM"}


@dataclass
class Allele:
    """What the tables say of one protein."""

    name: str
    status: set[str]
    antigens: set[str]
    """By HATS and, where WHO gives it without doubt, by serology."""
    related: set[str] = field(default_factory=set)
    """Any other antigen that WHO's table mentions for it."""
    bw: set[str] = field(default_factory=set)
    dp: set[str] = field(default_factory=set)
    group: tuple[str, ...] = ()

    @property
    def gene(self):
        return self.name.partition("*")[0]

    @property
    def is_common(self):
        return not self.status.isdisjoint({"C", "I"})


def read_alleles(folder):
    """Every protein that HATS assigns, by name."""

    def rows(name):
        return csv.DictReader((folder / name).read_text(encoding="utf-8").splitlines())

    def lines(name):
        text = (folder / "who" / name).read_text(encoding="utf-8")
        return (line.split(";") for line in text.splitlines() if not line.startswith("#"))

    def protein(gene, allele):
        return gene + ":".join(allele.split(":")[:2]) if allele[-1] != "N" else ""

    alleles = {
        row["Protein"]: Allele(
            row["Protein"],
            {row["CIWD3.0"], row["CWD2.0"], row["EURCWD"]} & {"C", "I", "WD"},
            {row["Associated"], row["Split"], row["Broad"]} - {"", "UNA", "None"},
        )
        for row in rows("hats_antigens.csv")
    }
    for row in rows("hats_bw.csv"):
        alleles[row["Protein"]].bw = {row["Bw4/Bw6"]} & {"Bw4", "Bw6"}
    for row in rows("dpb1_epitopes.csv"):
        if row["allele"] in alleles:
            alleles[row["allele"]].dp = {row["at_55"], row["at_84"]} & DP_EPITOPES
    for gene, name, *columns in lines("rel_dna_ser.txt"):
        if allele := alleles.get(protein(gene, name)):
            prefix = "Cw" if gene == "C*" else gene[:2].rstrip("*")
            sure, *others = ({prefix + n for n in re.findall(r"[1-9]\d*", column)} for column in columns)
            allele.antigens |= sure
            allele.related.update(*others)
    for gene, members, _ in lines("hla_nom_p.txt"):
        group = tuple({protein(gene, member) for member in members.split("/")} & alleles.keys())
        for name in group:
            alleles[name].group = group
    return alleles


def with_who_files(folder):
    texts = {path.stem: path.read_text(encoding="utf-8") for path in (folder / "who").glob("*.txt")}
    return hla.nomenclature("who", **texts)


def blocked_by(alleles, specificities, names):
    """For each allele as a donor's typing, the verdicts of the antibodies that it gets no arc against."""
    donors = defaultdict(list)
    for allele in alleles:
        for antigen in hla.crossmatch_antigens([allele], names):
            if antigen == allele or antigen.startswith(("Bw4", "Bw6")):
                donors[antigen].append(allele)
    blocked = defaultdict(dict)
    for antigen, specificity, verdict in plain_conflicts(donors, specificities, names):
        for allele in donors[antigen]:
            if blocked[allele].get(specificity) != "positive":
                blocked[allele][specificity] = verdict
    return blocked


def measure(alleles, chosen, names):
    """Counts of the alleles that pass each kind of antibody, and of arcs against unrelated antigens."""
    code = {name: antibodies(name)[0] for name in set().union(*(each.antigens for each in alleles.values()))}
    at_gene = defaultdict(set)
    for allele in alleles.values():
        if allele.is_common:
            at_gene[allele.gene] |= allele.antigens
    blocked = blocked_by([each.name for each in chosen], {*code.values(), "Bw4", "Bw6", *DP_EPITOPES}, names)
    passing = passing_in_groups(chosen, names)
    counts = Counter({"alleles": len(chosen), "P group": len(passing)})
    for allele in chosen:
        hit = blocked[allele.name].keys()
        counts["antigen"] += not hit >= {code[name] for name in allele.antigens}
        counts["Bw4 or Bw6"] += not hit >= allele.bw
        counts["DPB1 epitope"] += not hit >= allele.dp
        unrelated = at_gene[allele.gene] - allele.antigens - allele.related
        counts["arcs"] += len(unrelated)
        counts["lost"] += sum(code[name] in hit for name in unrelated)
    return counts


def passing_in_groups(chosen, names):
    """The chosen alleles that get an arc against some member of their P group, or it against them."""
    wanted = {allele.name for allele in chosen}
    passing = set()
    for group in {allele.group for allele in chosen if len(allele.group) > 1}:
        own = wanted.intersection(group)
        found = {
            row[:2] for row in (*plain_conflicts(own, group, names), *plain_conflicts(group, own, names))
        }
        passing.update(a for a in own for b in group if (a, b) not in found or (b, a) not in found)
    return passing


def table_row(label, files, counts):
    lost = f"{counts['lost'] / counts['arcs']:.2%} of {counts['arcs']:,}"
    cells = [label, f"{counts['alleles']:,}", files, *(f"{counts[kind]:,}" for kind in KINDS), lost]
    return f"| {' | '.join(cells)} |"


def main():
    folder = Path("../shared/hla")
    alleles = read_alleles(folder)
    common = [allele for allele in alleles.values() if allele.is_common]
    for label, chosen in (("Common and intermediate", common), ("All", list(alleles.values()))):
        for files, names in (("no", hla.nomenclature()), ("yes", with_who_files(folder))):
            print(table_row(label, files, measure(alleles, chosen, names)))


if __name__ == "__main__":
    main()
