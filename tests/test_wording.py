from kpd.core.text import did_you_mean


def test_an_id_that_differs_only_by_leading_zeros_is_the_one_suggested():
    assert did_you_mean("X/R1", iter(["X/R13", "X/R01", "X/R10"])) == " Did you mean 'X/R01'?"
    assert did_you_mean("X/R100", ["X/R1", "X/R101"]) == " Did you mean 'X/R101'?"
