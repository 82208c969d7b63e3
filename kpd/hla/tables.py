"""The textbook facts of HLA nomenclature. Everything else in the package is derived from these."""


def _lists(table: dict[str, str]) -> dict[str, tuple[str, ...]]:
    return {key: tuple(names.split()) for key, names in table.items()}


# The first fields that exist for each gene. DPB1 numbers nearly every protein afresh, so it has a range.
FIRST_FIELDS: dict[str, tuple[int, ...] | range] = {
    "A": (1, 2, 3, 11, 23, 24, 25, 26, *range(29, 35), 36, 43, 66, 68, 69, 74, 80),
    "B": (7, 8, 13, 14, 15, 18, 27, 35, *range(37, 43), *range(44, 60), 67, 73, 78, 81, 82, 83),
    "C": (*range(1, 9), 12, *range(14, 19)),
    "DRB1": (1, 3, 4, *range(7, 17)),
    "DRB3": (1, 2, 3),
    "DRB4": (1, 2, 3),
    "DRB5": (1, 2),
    "DQA1": range(1, 7),
    "DQB1": range(2, 7),
    "DPA1": range(1, 5),
    "DPB1": range(1, 2500),
}

# Genes whose antigens are this prefix and, as a rule, the first field.
ANTIGEN_PREFIX = {"A": "A", "B": "B", "C": "Cw", "DRB1": "DR", "DQB1": "DQ"}

# Genes that make one antigen whatever the allele, and the DR antigens that each is inherited with.
GENE_ANTIGEN = {"DRB3": "DR52", "DRB4": "DR53", "DRB5": "DR51"}
INHERITED_WITH = _lists({"DR51": "DR2", "DR52": "DR3 DR5 DR6", "DR53": "DR4 DR7 DR9"})

# The alpha and beta gene of each molecule whose two chains both vary.
CHAINS = {"DQ": ("DQA1", "DQB1"), "DP": ("DPA1", "DPB1")}

SPLITS = _lists(
    {
        "A9": "A23 A24",
        "A10": "A25 A26 A34 A66",
        "A19": "A29 A30 A31 A32 A33 A74",
        "A28": "A68 A69",
        "B5": "B51 B52",
        "B12": "B44 B45",
        "B14": "B64 B65",
        "B15": "B62 B63 B75 B76 B77",
        "B16": "B38 B39",
        "B17": "B57 B58",
        "B21": "B49 B50",
        "B22": "B54 B55 B56",
        "B40": "B60 B61",
        "B70": "B71 B72",
        "Cw3": "Cw9 Cw10",
        "DR2": "DR15 DR16",
        "DR3": "DR17 DR18",
        "DR5": "DR11 DR12",
        "DR6": "DR13 DR14",
        "DQ1": "DQ5 DQ6",
        "DQ3": "DQ7 DQ8 DQ9",
    }
)

# Variants of an antigen. Unlike splits they do not exhaust it: most A2 is neither A203 nor A210.
ASSOCIATED = _lists(
    {
        "A2": "A203 A210",
        "A24": "A2403",
        "B7": "B703",
        "B21": "B4005",
        "B27": "B2708",
        "B39": "B3901 B3902",
        "B51": "B5102 B5103",
        "DR1": "DR103",
        "DR14": "DR1403 DR1404",
    }
)

# Associated antigens that count as antigens of their own in a mismatch.
COUNTED_APART = frozenset({"B4005", "DR103"})

# OPTN also excludes these donor antigens for an antibody to the key.
OPTN_ALSO = {"A10": "A43", "B5": "B78", "B50": "B4005"}

# Families in which the first field does not tell the antigen.
MIXED_FAMILIES = _lists(
    {
        "B*14": "B14",
        "B*15": "B15 B70",
        "B*40": "B40",
        "C*03": "Cw3",
        "DRB1*03": "DR3",
        "DQB1*03": "DQ3",
    }
)

# The alleles whose antigen is not simply their first field.
ALLELES_OF = _lists(
    {
        "A203": "A*02:03",
        "A210": "A*02:10",
        "A2403": "A*24:03",
        "B703": "B*07:03",
        "B64": "B*14:01",
        "B65": "B*14:02",
        "B62": "B*15:01 B*15:04 B*15:05 B*15:06 B*15:07",
        "B63": "B*15:16 B*15:17",
        "B70": "B*15:09",
        "B71": "B*15:10 B*15:18",
        "B72": "B*15:03",
        "B75": "B*15:02 B*15:08 B*15:11 B*15:21",
        "B76": "B*15:12",
        "B77": "B*15:13",
        "B2708": "B*27:08",
        "B3901": "B*39:01",
        "B3902": "B*39:02",
        "B60": "B*40:01 B*40:10",
        "B61": "B*40:02 B*40:03 B*40:04 B*40:06",
        "B4005": "B*40:05",
        "B45": "B*44:09 B*50:02",
        "B5102": "B*51:02",
        "B5103": "B*51:03",
        "Cw9": "C*03:03",
        "Cw10": "C*03:02 C*03:04",
        "DR103": "DRB1*01:03",
        "DR17": "DRB1*03:01",
        "DR18": "DRB1*03:02 DRB1*03:03",
        "DR1403": "DRB1*14:03",
        "DR1404": "DRB1*14:04",
        "DR8": "DRB1*14:15",
        "DQ7": "DQB1*03:01 DQB1*03:04 DQB1*03:19",
        "DQ8": "DQB1*03:02 DQB1*03:05",
        "DQ9": "DQB1*03:03",
    }
)

# Common alleles that hide in a G or P group named after another. The full groups are far longer.
GROUP_MEMBERS = _lists(
    {
        "A*23:01": "A*23:17",
        "A*74:01": "A*74:02",
        "B*07:05": "B*07:06",
        "C*07:01": "C*07:06 C*07:18",
        "C*17:01": "C*17:02 C*17:03",
        "C*18:01": "C*18:02",
        "DRB1*12:01": "DRB1*12:10",
        "DRB1*14:01": "DRB1*14:54",
        "DRB4*01:01": "DRB4*01:03",
        "DQA1*01:01": "DQA1*01:04 DQA1*01:05",
        "DQA1*03:01": "DQA1*03:02 DQA1*03:03",
        "DQA1*05:01": "DQA1*05:03 DQA1*05:05 DQA1*05:09",
        "DQB1*02:01": "DQB1*02:02",
        "DQB1*03:01": "DQB1*03:09 DQB1*03:19",
        "DPB1*03:01": "DPB1*104:01",
        "DPB1*04:01": "DPB1*126:01",
        "DPB1*04:02": "DPB1*105:01",
        "DPB1*05:01": "DPB1*135:01",
        "DPB1*13:01": "DPB1*107:01",
        "DPB1*17:01": "DPB1*131:01",
    }
)

# A name that is not listed follows its parent, or its splits if it is a broad.
BW_CARRIERS = _lists(
    {
        "Bw4": "A9 A25 A32 B5 B13 B17 B27 B37 B38 B44 B47 B49 B53 B59 B63 B77"
        " B*08:02 B*08:03 B*18:09 B*56:07",
        "Bw6": "B7 B8 B14 B18 B22 B35 B39 B40 B41 B42 B45 B48 B50 B62 B67 B70 B75 B76 B78 B81 B82 B83"
        " B2708 B4005 B*13:09 B*27:12 B*27:18 B*44:06 B*44:09 B*47:02",
    }
)

# Their motif resembles Bw6, and sources disagree on whether a Bw6 antibody binds it.
ATYPICAL_BW6 = frozenset({"B46", "B73"})
