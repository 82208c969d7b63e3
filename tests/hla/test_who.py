import pytest

from kpd.errors import KpdError
from kpd.hla import mismatch_antigens, nomenclature
from tests.hla.support import typing, verdict

# Made up in the format of WHO's file.
FILE = """\
# version: test
A*;01:04:01:01N;0;;;
A*;02:01:01:01;2;;;;0201
B*;15:24:01;;;15;62
B*;15:25:01;;62/75;;
B*;15:98;?;;;
B*;35:99;;;53;
C*;17:01:01:02;;;;7
DQB1*;03:19:01;3;;;
DPB1*;1000:01;?;;;
MICA*;001;?;;;
"""


@pytest.mark.parametrize(
    ("donor", "unacceptable", "built_in", "refined"),
    [
        ("B*15:24", "B62", "coarse", "positive"),
        ("B*15:24", "B63", "coarse", "negative"),
        ("B*15:25", "B75", "coarse", "coarse"),
        ("B*15:25", "B15", "coarse", "positive"),
        ("B*15:98", "B62", "coarse", "coarse"),
        ("B*35:99", "B53", "negative", "positive"),
        ("B*35", "B53", "negative", "coarse"),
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
    with pytest.raises(KpdError, match="line 12"):
        nomenclature("who", FILE + line)


def test_a_file_without_alleles_is_refused():
    with pytest.raises(KpdError, match="no allele"):
        nomenclature("who", "# version: test\n")
