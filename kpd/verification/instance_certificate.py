"""Check the certificate of a research instance with the same SQL as a run's, and no solver."""

from fractions import Fraction
from math import lcm
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pyarrow as pa
from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictInt, ValidationError

from kpd.core.database import Database, run_sql, scratch, set_variable, store
from kpd.errors import KpdError, WrongAnswerError
from kpd.instances import Instance, InstanceExchange, Objective, Solution
from kpd.instances.solution import allows_recourse, level_names
from kpd.results import Check
from kpd.schemas.certificate import Claims, Multipliers, Nodes, Prices, Tallies, as_decimal
from kpd.schemas.tables import TableError, to_table, validate
from kpd.verification.instance_solution import check_solution
from kpd.verification.proofs import Setting, check_proofs


class CertifiedLevel(BaseModel):
    """A level as the proof sees it: always maximised, and with scores as the file's whole numbers."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    value: Fraction
    unit: StrictInt | None = Field(ge=1, lt=2**63)
    nodes: list[dict[str, Any]]
    tallies: list[dict[str, Any]]


class InstanceCertificate(BaseModel):
    """The file that `kpd solve --certificate` writes. docs/instances.md describes it."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    format: Literal[2] = 2
    objective: Objective
    max_cycle: StrictInt = Field(ge=0, lt=2**31)
    max_chain: StrictInt | Literal["unlimited"]
    failure_probability: Fraction = Field(ge=0, lt=1)
    recourse: StrictBool = False
    exchanges: tuple[InstanceExchange, ...]
    levels: tuple[CertifiedLevel, ...]


def certificate_of(
    solution: Solution, failure_probability: float, recourse: bool = False
) -> InstanceCertificate:
    return InstanceCertificate(
        objective=solution.objective,
        max_cycle=solution.max_cycle,
        max_chain=solution.max_chain,
        failure_probability=Fraction(str(failure_probability)),
        recourse=recourse,
        exchanges=solution.exchanges,
        levels=tuple(
            CertifiedLevel(name=level.name, **vars(proof))
            for level, proof in zip(solution.levels, solution.proofs, strict=True)
        ),
    )


def read_certificate(path: Path) -> InstanceCertificate:
    try:
        return InstanceCertificate.model_validate_json(path.read_bytes())
    except OSError as error:
        raise KpdError(f"{path} cannot be read: {error.strerror}") from None
    except (ValidationError, ZeroDivisionError):
        raise KpdError(f"{path} is not a certificate that `kpd solve --certificate` wrote") from None


def check_certificate(instance: Instance, certificate: InstanceCertificate) -> list[Check]:
    """A level without cases gives a `not_checked`. If all checks pass, the exchanges are the best."""
    statement = "The exchanges are feasible in the file, and every level of the objective has its claim"
    solution = Solution(
        certificate.objective, certificate.max_cycle, certificate.max_chain, certificate.exchanges, (), 0, ()
    )
    names = level_names(certificate.objective, bool(certificate.failure_probability) or certificate.recourse)
    with scratch() as db:
        try:
            if [level.name for level in certificate.levels] != names:
                raise WrongAnswerError(f"the levels are not {', '.join(names)}")
            if certificate.recourse and not allows_recourse(
                certificate.objective, solution.max_cycle, solution.chain_cap
            ):
                raise WrongAnswerError("recourse does not go with this objective and these caps")
            check_solution(instance, solution)
            _store_claims(db, certificate)
        except (WrongAnswerError, TableError, pa.ArrowException, OverflowError, TypeError) as error:
            return [Check("feasible", "failed", statement, str(error))]
        year = _store_pool(db, instance, certificate.exchanges)
        set_variable(db, "expected", {"unos_base": 0, "scores": []})
        run_sql(db, "verification/expected", "verification/worth")
        success = 1 - certificate.failure_probability
        setting = Setting(
            solution.max_cycle, solution.chain_cap, success, instance.scale, year, certificate.recourse
        )
        checks = [Check("feasible", "passed", statement, ""), *check_proofs(db, setting)]
    if lacking := [level.name for level in certificate.levels if not level.nodes]:
        detail = f"there is no proof for {', '.join(lacking)}"
        checks.append(Check("proofs", "not_checked", "Every level has a proof that SQL can check", detail))
    return checks


def _store_claims(db: Database, certificate: InstanceCertificate) -> None:
    levels = certificate.levels
    claims = (
        {
            "claim": level.name,
            "objective": "points" if level.name == "score" else level.name,
            "level": number,
            "value": as_decimal(level.value),
            "bound": as_decimal(level.value),
            "proof": "tree" if level.nodes else "closed_gap",
            "unit": level.unit,
        }
        for number, level in enumerate(levels, start=1)
    )
    for name, model, rows in (
        ("claims", Claims, claims),
        ("nodes", Nodes, [row | {"claim": level.name} for level in levels for row in level.nodes]),
        ("tallies", Tallies, [row | {"claim": level.name} for level in levels for row in level.tallies]),
        ("prices", Prices, []),
        ("multipliers", Multipliers, []),
    ):
        store(db, name, validate(model, to_table(model, rows)))


def _store_pool(db: Database, instance: Instance, exchanges: tuple[InstanceExchange, ...]) -> int:
    """Make the tables that sql/verification/proof_pool.sql makes of a run. Returns what a year counts."""
    recipients, own = len(instance.recipients), instance.own_recipients()
    ages = instance.donor_ages()
    year = lcm(*(age.denominator for age in ages if age is not None))
    donors = {
        "donor": np.arange(own.size),
        "vertex": np.where(own >= 0, own, recipients + np.cumsum(own < 0) - 1),
        "non_directed": own < 0,
        "age": pa.array([None if age is None else int(age * year) for age in ages], pa.int64()),
    }
    store(db, "proof_donors", pa.table(donors))
    plain = {name: pa.nulls(recipients, pa.int64()) for name in ("tier", "own_points")}
    people = {"vertex": np.arange(recipients), "list_eligible": np.zeros(recipients, np.bool_)}
    store(db, "proof_recipients", pa.table(people | plain))
    arcs = {"donor": instance.arc_donor, "target": instance.arc_recipient, "points": instance.arc_score}
    only_in_runs = {
        "kept": pa.int64(),
        "kept_size": pa.int64(),
        "tested": pa.bool_(),
        "scores": pa.list_(pa.int64()),
        "countries": pa.list_(pa.string()),
    }
    blanks = {name: pa.nulls(instance.arc_donor.size, kind) for name, kind in only_in_runs.items()}
    store(db, "proof_arcs", pa.table(arcs | blanks))
    db.execute("create table proof_constraints (name text, at_least bigint)")
    db.execute("create table proof_amounts (donor bigint, target bigint, name text, amount bigint)")

    donor = {each.id: number for number, each in enumerate(instance.donors)}
    recipient = {each.id: number for number, each in enumerate(instance.recipients)}
    names = ("exchange", "position", "donor", "target", "next_donor")
    gifts = []
    for number, exchange in enumerate(exchanges):
        giving = [donor[name] for name in exchange.donors]
        for place, gift in enumerate(exchange.transplants):
            row = (
                number,
                place + 1,
                giving[place],
                recipient[gift.recipient],
                giving[(place + 1) % len(giving)],
            )
            gifts.append(dict(zip(names, row, strict=True)))
    store(db, "chosen", pa.Table.from_pylist(gifts, pa.schema(dict.fromkeys(names, pa.int64()))))
    db.execute("create view proof_gifts as select claim, chosen.* from claims, chosen")
    return year
