"""The built-in tables of HLA names. The files in data/ say what each holds, and where it comes from."""

import tomllib
from collections.abc import Iterator, Sequence
from importlib.resources import files


def _read(file: str) -> str:
    return files("kpd.hla").joinpath("data", file).read_text(encoding="utf-8")


def _lists(table: str) -> dict[str, tuple[str, ...]]:
    return {key: tuple(names) for key, names in _NOMENCLATURE[table].items()}


def _entries(file: str) -> Iterator[tuple[str, list[str]]]:
    """Each line's label with its alleles, spelt out."""
    for line in _read(file).splitlines():
        if line and not line.startswith("#"):
            label, *words = line.split()
            yield label, _alleles(words)


def _alleles(words: list[str]) -> list[str]:
    pattern, alleles = "", []
    for word in words:
        if "#" in word:
            pattern = word
            continue
        first, _, last = word.partition("-")
        numbers = range(int(first), int(last or first) + 1)
        alleles += [pattern.replace("#", f"{number:02}") for number in numbers]
    return alleles


def _by_allele(file: str) -> dict[str, tuple[str, ...]]:
    """Each allele with its labels, of which `none` is not one."""
    labels: dict[str, tuple[str, ...]] = {}
    for label, alleles in _entries(file):
        for allele in alleles:
            labels[allele] = labels.get(allele, ()) + (() if label == "none" else (label,))
    return labels


_NOMENCLATURE = tomllib.loads(_read("nomenclature.toml"))

# Genes, families and antigens.
FIRST_FIELDS: dict[str, Sequence[int]] = {
    **_NOMENCLATURE["first_fields"],
    "DPB1": range(1, _NOMENCLATURE["last_dpb1_field"] + 1),
}
GENE_OF = {spelling: gene for gene, spellings in _lists("gene_spellings").items() for spelling in spellings}
ANTIGEN_PREFIX: dict[str, str] = _NOMENCLATURE["antigen_prefix"]
GENE_ANTIGEN: dict[str, str] = _NOMENCLATURE["gene_antigen"]
INHERITED_WITH = _lists("inherited_with")
CHAINS = _lists("chains")
DQ_PARTNERS: tuple[str, ...] = tuple(_NOMENCLATURE["dq_partners"])
SPLITS = _lists("splits")
ASSOCIATED = _lists("associated")
ASSOCIATED_2026 = _lists("associated_2026")
STANDALONE_2026 = _lists("standalone_2026")
RESPELT: dict[str, str] = _NOMENCLATURE["respelt"]
COUNTED_APART: frozenset[str] = frozenset(_NOMENCLATURE["counted_apart"])
OPTN_ALSO: dict[str, str] = _NOMENCLATURE["optn_also"]
OPTN_ALSO_AS_TYPED: dict[str, str] = _NOMENCLATURE["optn_also_as_typed"]
MIXED_FAMILIES = _lists("mixed_families")
DPA1_ANTIGEN: dict[str, str] = _NOMENCLATURE["dpa1_antigen"]
FAMILY_ALSO = _lists("family_also")
ALLELES_OF = _lists("alleles_of")
SPELT_GROUPS = _lists("spelt_groups")
BW_CARRIERS = _lists("bw_carriers")
BW_EPITOPES: frozenset[str] = frozenset(_NOMENCLATURE["bw_epitopes"])
DP_EPITOPES: frozenset[str] = frozenset(_NOMENCLATURE["dp_epitopes"])
LOCUS_EPITOPES = _lists("locus_epitopes")

# Single alleles. One that is not in `ANTIGEN` is rare.
ANTIGEN = _by_allele("allele_antigens.tsv")
EPITOPES = _by_allele("allele_epitopes.tsv")
FURTHER_ANTIGENS = _by_allele("further_antigens.tsv")
IN_OPEN_GROUP = frozenset(_by_allele("open_groups.tsv"))
P_GROUPS = [alleles for _, alleles in _entries("p_groups.tsv")]
