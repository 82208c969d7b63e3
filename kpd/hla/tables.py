"""The facts of HLA nomenclature that concern antigens and families. catalogue.py has the single alleles."""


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

# These DQ alpha and beta chains form molecules only with each other.
DQ_PARTNERS = ("DQA1*01", "DQ1")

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

# The associated antigens named in 2026. Each is its parent's prefix and four digits of a typical allele.
ASSOCIATED_2026 = _lists(
    {
        "A2": "0201 0202 0208 0211 0216 0218 0219 0220 0244 0246 0256 0265 0285",
        "A3": "0301 0305 0323",
        "A23": "2301 2304 2424",
        "A24": "2402 2404 2405 2408 2410 2414 2423",
        "A26": "2601 2603 2607 2614",
        "A29": "2901 2902",
        "A30": "3001 3002 3007",
        "A31": "3101 3102",
        "A32": "3201 3204",
        "A33": "3301 3303 3308 3313",
        "A34": "3401 3402",
        "A66": "6601 6602",
        "A68": "6801 6810 6813 6836",
        "B7": "0702 0710 0712 0715 0736",
        "B8": "0801 0802",
        "B18": "1801 1805 1806 1809",
        "B27": "2705 2712 2714",
        "B35": "3501 3502 3510 3512 3515 3516 3519 3520 3528 3531",
        "B37": "3701 3702 3704 3705",
        "B38": "3801 3803 3806",
        "B39": "3910",
        "B44": "4402 4404 4406 4408 4410 4429",
        "B47": "4013 4701",
        "B48": "4801 4804 4805",
        "B51": "5101 5107 5119",
        "B55": "5501 5504",
        "B56": "5601 5603",
        "B60": "4001 4016 4021 4023 4047",
        "B61": "4002 4004 4008",
        "B62": "1501 1520 1524 1538 1540 1542 1548",
        "B63": "1516 1517",
        "B67": "6701",
        "B71": "1510 1523 1529 1537 1552",
        "B72": "1503 1547 4802",
        "B75": "1502 1511",
        "B78": "3521 7801",
        "Cw4": "0401 0403 0408 0410 0427",
        "Cw5": "0501 0509 0810",
        "Cw6": "0602 0608 0627",
        "Cw7": "0701 0702 0704 0707 0717",
        "Cw8": "0801 0802 0803 0806",
        "Cw10": "0304 0307 0308",
        "Cw12": "1202 1204 1212",
        "Cw15": "1502 1507",
        "Cw16": "1601 1602",
        "DR1": "0101",
        "DR4": "0401 0402 0403 0412 0415 1410",
        "DR8": "0801 0803 0808 0818",
        "DR11": "1101 1102 1103 1105 1107 1108 1117",
        "DR12": "1201 1202",
        "DR13": "1301 1303 1305 1317 1339 1343",
        "DR14": "1401 1402 1405 1411 1414 1422 1424 1448",
        "DR15": "1501 1504",
        "DR16": "1601 1602",
        "DR51": "5101 5102 5103",
        "DR52": "5201 5202 5203",
    }
)

# The antigens of 2026 that have no parent, by their prefix.
STANDALONE_2026 = _lists(
    {
        "B": "0713 6702",
        "DPA": "01 02",
        "DPB": "01 0201 0202 03 0401 0402 06 10 13 15 17 18 30 31 45 46 80",
    }
)

# Older associated antigens that were given a leading zero in 2026. Their codes keep the older spelling.
RESPELT = {"A0203": "A203", "A0210": "A210", "B0703": "B703", "DR0103": "DR103"}

# Associated antigens that count as antigens of their own in a mismatch.
COUNTED_APART = frozenset({"B4005", "DR103"})

# For an antibody to the key, OPTN also excludes this antigen and all under it.
OPTN_ALSO = {"A10": "A43", "B5": "B78", "B50": "B4005", "B4005": "B50", "B*40:05": "B50"}

# For an antibody to the key, OPTN also excludes a donor whose typing stops at this antigen.
OPTN_ALSO_AS_TYPED = {
    "B7801": "B78",
    "B*82:01": "B82",
    **{split: broad for broad in ("DQ1", "DQ3") for split in SPLITS[broad]},
}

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

DPA1_ANTIGEN = {"DPA1*01": "DPA01", "DPA1*02": "DPA02", "DPA1*03": "DPA01", "DPA1*04": "DPA02"}

# What else a typing that stops at the family may be. Only the exceptions that laboratories reckon with are
# here, since nearly every family has some odd allele and would otherwise conflict with half of its locus.
FAMILY_ALSO = _lists(
    {
        "B*08": "Bw4",
        "B*13": "Bw6",
        "B*18": "Bw4",
        "B*27": "Bw6",
        "B*40": "B4005",
        "B*44": "B45",
        "B*47": "Bw6",
        "B*50": "B45",
        "B*56": "Bw4",
        "DRB1*14": "DR8",
    }
)

# The alleles whose serological antigen is not simply their first field. Mismatches are counted on these.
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

# The groups whose code keeps its G in a typing, and the members spelt out for it in a list of antibodies.
# The crossmatch goes by the fuller groups in catalogue.py.
SPELT_GROUPS = _lists(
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

# An antigen that is not listed follows its parent, or its splits if it is a broad. A question mark is for a
# motif that only resembles the epitope, so that an antibody may or may not bind it.
BW_CARRIERS = _lists(
    {
        "Bw4": "A9 A25 A32 B5 B13 B17 B27 B37 B38 B44 B47 B49 B53 B59 B63 B77"
        " A6836 B0736 B0802 B1523 B1524 B1809 B4047",
        "Bw6": "B7 B8 B14 B18 B22 B35 B39 B40 B41 B42 B45 B48 B50 B62 B67 B70 B75 B76 B78 B81 B82 B83"
        " B2708 B2712 B3705 B4005 Cw1212",
        "Bw6?": "B46 B73 B0713 B0715 B1806 B6702",
        "none": "A2404",
    }
)

BW_EPITOPES = frozenset({"Bw4", "Bw6"})

# Named by the first position and the residues at 55 to 57, or 84 to 87.
DP_EPITOPES = frozenset({"55AAE", "55DED", "55DEE", "55EAE", "84DEAV", "84GGPM", "84VGPM"})

# The epitopes that occur at each locus.
LOCUS_EPITOPES = {"A": {"Bw4"}, "B": BW_EPITOPES, "C": {"Bw6"}, "DPB1": DP_EPITOPES}
