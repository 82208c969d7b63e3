"""Every parameter of the simulator, with its default. docs/simulator.md says where each comes from."""

from datetime import date
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, StrictInt, model_validator

from kpd.policy import read_toml
from kpd.policy.base import Section, Share

Percent = Annotated[float, Field(strict=True, ge=0, le=100)]
Days = Annotated[StrictInt, Field(ge=1, le=36_500)]
PerPair = Annotated[float, Field(strict=True, ge=0, le=10)]


class Mix(Section):
    """Shares of a whole. They are scaled to add up to 1."""

    def shares(self) -> NDArray[np.float64]:
        return normalized(list(self.model_dump().values()))

    @model_validator(mode="after")
    def _some_share(self) -> Self:
        if not any(self.model_dump().values()):
            raise ValueError(f"every share under [{type(self).__name__.lower()}] is 0")
        return self


class Ancestry(Mix):
    white: Share = 0.55
    black: Share = 0.27
    hispanic: Share = 0.13
    asian: Share = 0.05


class Relations(Mix):
    parent: Share = 0.2
    child: Share = 0.17
    sibling: Share = 0.42
    spouse: Share = 0.1
    unrelated: Share = 0.11


class Band(Section):
    """A share of the patients, whose cPRA is spread evenly from `lowest` to `highest`."""

    share: Share
    lowest: Percent
    highest: Percent

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.lowest > self.highest:
            raise ValueError(f"a cpra band runs from {self.lowest:g} down to {self.highest:g}")
        return self


class Patients(Section):
    pediatric: Share = 0.03
    prior_living_donor: Share = 0.0005
    urgent: Share = 0
    female: Share = 0.41
    sensitized_by_pregnancy: Share = 0.5
    mean_years_waiting: Annotated[float, Field(strict=True, ge=0, le=20)] = 2


class Donors(Section):
    per_patient: Annotated[tuple[Share, ...], Field(max_length=6)] = (1.0,)
    non_directed: PerPair = 0
    compatible_pairs: PerPair = 0


class Timeline(Section):
    """How a registry is followed over time. The pool's pairs then arrive one by one during `days`."""

    days: Days = 720
    intervals: tuple[Days, ...] = (30, 90, 180)
    mean_years_to_departure: Annotated[float, Field(strict=True, gt=0)] = 4
    failed_crossmatch: Share = 0.1
    rounds: Annotated[StrictInt, Field(ge=1)] = 3

    @model_validator(mode="after")
    def _intervals_fit(self) -> Self:
        if not 0 < len(self.intervals) == len(set(self.intervals)):
            raise ValueError("timeline.intervals must name at least one interval, and none twice")
        # Otherwise an interval would be judged on fewer arrivals than the others.
        if odd := [interval for interval in self.intervals if self.days % interval]:
            raise ValueError(f"timeline.days is {self.days}, which is no multiple of the interval {odd[0]}")
        return self


class Parameters(Section):
    as_of: Annotated[date, Field(strict=True, ge=date(1970, 1, 1), le=date(2200, 1, 1))] = date(2026, 1, 1)
    centers: Annotated[StrictInt, Field(ge=1, le=1000)] = 60
    ancestry: Ancestry = Ancestry()
    relations: Relations = Relations()
    patients: Patients = Patients()
    donors: Donors = Donors()
    timeline: Timeline = Timeline()
    cpra: tuple[Band, ...] = (
        Band(share=0.83, lowest=0, highest=50),
        Band(share=0.02, lowest=50, highest=79),
        Band(share=0.021, lowest=80, highest=99),
        Band(share=0.129, lowest=99.9, highest=100),
    )

    @model_validator(mode="after")
    def _some_share(self) -> Self:
        if not any(band.share for band in self.cpra):
            raise ValueError("cpra needs a band with a share above 0")
        if not any(self.donors.per_patient):
            raise ValueError("donors.per_patient needs a share above 0")
        return self


def read_parameters(path: Path | None) -> Parameters:
    """Read the simulator's parameters from a TOML file."""
    return Parameters() if path is None else read_toml(path, Parameters)


def normalized(weights: ArrayLike) -> NDArray[np.float64]:
    """Scale weights so that they add up to 1 along the last axis."""
    array = np.asarray(weights, dtype=np.float64)
    shares: NDArray[np.float64] = array / array.sum(axis=-1, keepdims=True)
    return shares
