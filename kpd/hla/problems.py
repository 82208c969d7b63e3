"""What is wrong or doubtful in a cell, in a coordinator's words."""

from dataclasses import dataclass

LONGEST_QUOTE = 60


@dataclass(frozen=True)
class Problem:
    code: str
    message: str


def quoted(token: str) -> str:
    return repr(token if len(token) <= LONGEST_QUOTE else token[:LONGEST_QUOTE] + "...")


def about(token: str, code: str, complaint: str) -> Problem:
    """A problem whose message starts with the token."""
    return Problem(code, f"{quoted(token)} {complaint}")


def unreadable(token: str) -> Problem:
    return about(
        token,
        "hla_unreadable",
        "is not an HLA name. Write antigens such as A2, B44 or DQ7, or alleles such as DRB1*04:01, "
        "and keep remarks in another column.",
    )


def ambiguous(token: str, advice: str) -> Problem:
    return about(token, "hla_ambiguous", f"can be read in more than one way. {advice}")
