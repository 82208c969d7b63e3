"""Everything that an experiment's results depend on."""

from collections.abc import Mapping
from datetime import date
from hashlib import sha256
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field

from kpd.policy import Policy
from kpd.policy.base import Section
from kpd.registry.provenance import PACKAGE, hash_sources, source_files
from kpd.studies.simulation import Parameters

Row = Mapping[str, Any]
"""A line of any study's results, or of a run's table. A trial stores labels and counts, never a person."""


class Plan(Section):
    study: Literal["schemes", "sizes", "gains", "intervals", "compare"]
    pairs: int = 750
    seed: int = 0
    parameters: Parameters = Parameters()
    policies: dict[str, Policy] = Field(default_factory=dict)
    submissions: tuple[Path, ...] = ()
    """Real files, in place of simulated pools."""
    as_of: date | None = None

    @property
    def day(self) -> date:
        return self.as_of or self.parameters.as_of

    def policy_or(self, default: Policy) -> Policy:
        return next(iter(self.policies.values()), default)

    def with_donors(self, **shares: float) -> Self:
        donors = self.parameters.donors.model_copy(update=shares)
        return self.model_copy(update={"parameters": self.parameters.model_copy(update={"donors": donors})})

    def seed_of(self, pool: int) -> int:
        """Return the seed with which `kpd simulate` writes that pool.

        Two experiments' seeds share no pool.
        """
        return int.from_bytes(sha256(f"{self.seed} {pool}".encode()).digest()[:6])

    def fingerprint(self) -> str:
        """Name the plan and the code, so that no resumed experiment mixes in another's trials."""
        code = hash_sources(source_files(PACKAGE))
        return sha256((self.model_dump_json() + code).encode()).hexdigest()[:16]
