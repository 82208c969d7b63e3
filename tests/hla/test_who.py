import pytest

from kpd.errors import KpdError
from kpd.hla import mismatch_antigens, nomenclature, parse_typing
from tests.hla.support import typing, verdict

# Made up in the format of WHO's file.
FILE = """\
# version: test
A*;01:04:01:01N;0;;;
A*;02:01:01:01;2;;;;0201
A*;02:901;;;2;;0202
A*;02:902;68;;;
B*;15:24:01;62;;;77
B*;15:901:01;;;15;62
B*;15:902:01;;62/75;;
B*;15:903;?;;;
B*;35:901;;;53;
B*;44:901;45;;;
C*;17:01:01:02;;;;7
DQB1*;03:19:01;3;;;
DRB5*;01:901;;;51;;5102
DPB1*;2001:01;?;;;;03
DPB1*;1000:01;?;;;
MICA*;001;?;;;
"""


@pytest.mark.parametrize(
    ("donor", "unacceptable", "built_in", "refined"),
    [
        ("B*15:901", "B62", "coarse", "positive"),
        ("B*15:901", "B63", "coarse", "negative"),
        ("B*15:902", "B75", "coarse", "coarse"),
        ("B*15:902", "B15", "coarse", "positive"),
        ("B*15:903", "B62", "coarse", "coarse"),
        ("B*35:901", "B53", "negative", "positive"),
        ("A*02:901", "A0202", "coarse", "positive"),
        ("A*02:901", "A0211", "coarse", "coarse"),
        ("A*02:901", "A203", "coarse", "negative"),
        ("DRB5*01:901", "DR5102", "coarse", "positive"),
        ("DPB1*2001:01", "DPB03", "coarse", "positive"),
        # One rare allele does not taint its family.
        ("B*35", "B53", "negative", "negative"),
        ("A*02", "A68", "negative", "negative"),
        ("A68", "A*02", "negative", "negative"),
        # No epitope is lost.
        ("B*15:24", "Bw4", "positive", "positive"),
        ("B*15:901", "Bw4", "coarse", "coarse"),
        ("B*44:901", "Bw4", "positive", "positive"),
        ("C*17:01", "Cw17", "positive", "positive"),
        ("C*17:01", "Cw7", "negative", "negative"),
        ("DQB1*03:19", "DQ7", "positive", "positive"),
    ],
)
def test_the_file_refines_the_built_in_rules(donor, unacceptable, built_in, refined):
    assert verdict(donor, unacceptable) == built_in
    assert verdict(donor, unacceptable, nomenclature("who", FILE)) == refined


def test_the_file_tells_the_antigen_for_mismatches():
    assert mismatch_antigens(typing("A1 B*15:24 DR4"), nomenclature("who", FILE)) == ("A1", "B62", "DR4")


@pytest.mark.parametrize("line", ["A*;02:01;2", "<html>", "A*;two;2;;;", "A*;02:01;A2;;;"])
def test_a_malformed_line_is_named(line):
    with pytest.raises(KpdError, match="line 18"):
        nomenclature("who", FILE + line)


def test_a_file_without_alleles_is_refused():
    with pytest.raises(KpdError, match="no allele"):
        nomenclature("who", "# version: test\n")


G_FILE = "A*;02:01:01:01/02:901/02:905N;02:01:01G\nA*;02:902;\nA*;11:901:01N/11:902;11:901:01G\n"
P_FILE = """\
# version: test
A*;02:01:01:01/02:901;02:01P
A*;02:902;
A*;02:903/74:901;02:903P
DPB1*;04:01:01:01/2001:01;04:01P
E*;01:01:01:01/01:01:01:02;01:01P
"""


@pytest.mark.parametrize(
    ("donor", "unacceptable", "with_g", "with_p"),
    [
        ("A*02:901", "A*02:09", "positive", "positive"),
        ("A*02:09", "A*02:901", "positive", "positive"),
        ("A*02:901", "A*02:05", "negative", "negative"),
        ("A*02:901 B7", "Bw4", "negative", "negative"),
        ("A*02:902", "A*02:01", "coarse", "negative"),
        ("A*02:01", "A*02:902", "coarse", "negative"),
        ("A*02:904", "A*02:01", "coarse", "coarse"),
        ("A*02:903P", "A74", "negative", "coarse"),
        ("A*11:901:01G", "A*11:902", "positive", "negative"),
        ("DPB1*2001:01", "84GGPM", "coarse", "positive"),
        ("DPB1*2001:01", "84DEAV", "coarse", "negative"),
    ],
)
def test_the_group_files_place_rare_alleles(donor, unacceptable, with_g, with_p):
    assert verdict(donor, unacceptable, nomenclature(hla_nom_g=G_FILE)) == with_g
    assert verdict(donor, unacceptable, nomenclature(hla_nom_p=P_FILE)) == with_p


def test_an_allele_in_a_known_group_is_no_longer_rare():
    assert parse_typing("A*02:901", nomenclature()).warnings
    assert not parse_typing("A*02:901", nomenclature(hla_nom_p=P_FILE)).warnings


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"hla_nom_g": P_FILE}, "hla_nom_g.txt, line 2"),
        ({"hla_nom_p": FILE}, "hla_nom_p.txt, line 2"),
        ({"hla_nom_p": ""}, "hla_nom_p.txt lists no allele"),
    ],
)
def test_the_wrong_file_is_refused_by_name(files, message):
    with pytest.raises(KpdError, match=message):
        nomenclature(**files)
