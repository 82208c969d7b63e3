"""The two steps that the run and the verifier both take, so that both arrive at the same pool."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

import pyarrow as pa

from kpd import intake
from kpd.policy import Policy
from kpd.pool.history import add_bridge_donors, dropped_by_corrections, excluded_arcs, with_rows
from kpd.pool.listed import instance_files, read_listed, validate_listed
from kpd.registry.manifest import Input
from kpd.rounds.outcomes import consequences, frozen_outcomes

Tables = dict[str, pa.Table]


def read_inputs(inputs: Path, listed: Iterable[Input], policy: Policy) -> Tables:
    files = [intake.InputFile(**file.model_dump()) for file in listed]
    if instances := instance_files(inputs, files):
        return read_listed(inputs, files, instances)
    return vars(intake.ingest(inputs, files, policy))


def validate_inputs(read: Tables, inputs: Path, policy: Policy, as_of: date) -> Tables:
    history = consequences(frozen_outcomes(inputs))
    if "listed_arcs" in read:
        pool = validate_listed(read, history)
    else:
        submitted = intake.Submitted(**read)
        pool = vars(intake.validate(submitted, policy, as_of, allocated=history.allocated))
        pool = with_rows(pool, findings=dropped_by_corrections(pool["rows"]))
        if history.bridge_donors:
            pool = add_bridge_donors(pool, submitted.pairs, history.bridge_donors)
            names = intake.nomenclature_of(submitted, policy)
            pool["conflicts"] = intake.find_conflicts(pool["donors"], pool["recipients"], names)
    return pool | {"excluded_arcs": excluded_arcs(pool, history.excluded)}
