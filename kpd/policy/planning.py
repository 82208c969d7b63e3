"""What a policy demands of an allocation as a whole: balance between its members, and decisions."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, StrictInt, StringConstraints, model_validator

from kpd.policy.base import Section

FAILURE = "failure"
"""The score that gives each transplant its own chance of falling through."""
MOST_WITH_RECOURSE = 4  # members of an exchange, a non-directed donor among them

Words = Annotated[str, StringConstraints(strict=True, strip_whitespace=True, min_length=1)]


class Balance(Section):
    by: Literal["country", "center"] = "country"
    """Between whom the [balance](planning.md#balance) is kept."""
    limit: Annotated[StrictInt, Field(ge=0, le=10**6)] | None = None
    """How far each one's kidneys given, less those received, may be from 0."""
    group_o_limit: Annotated[StrictInt, Field(ge=0, le=10**6)] | None = None
    """The same for the kidneys of group O donors."""
    carry_over: StrictBool = False
    """Also count the ledger's transplants and accepted offers."""

    @property
    def is_limited(self) -> bool:
        return self.limit is not None or self.group_o_limit is not None


class Decision(Section):
    """People are named by their id, or as CENTER/ID."""

    require: Words | None = None
    require_transplant: tuple[Words, Words] | None = None
    ban: tuple[Words, Words] | None = None
    reason: Words

    @property
    def kind(self) -> str:
        return "require" if self.require else "ban" if self.ban else "require_transplant"

    @property
    def people(self) -> tuple[str | None, str]:
        """The donor, if it names one, and the recipient."""
        return self.require_transplant or self.ban or (None, self.require or "")

    def about(self, donor: str | None, recipient: str) -> Self:
        """Return the same decision with its people spelled otherwise."""
        return self.model_copy(update={self.kind: (donor, recipient) if donor else recipient})

    def __str__(self) -> str:
        donor, recipient = self.people
        transplant = f"the transplant from {donor} to" if donor else "a transplant for"
        return f"{'ban' if self.ban else 'require'} {transplant} {recipient}"

    @model_validator(mode="after")
    def _demands_one_thing(self) -> Self:
        if sum(each is not None for each in (self.require, self.require_transplant, self.ban)) != 1:
            raise ValueError("each of the decisions needs exactly one of require, require_transplant and ban")
        return self
