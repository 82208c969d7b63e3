"""Write an instance as UK JSON, for a second opinion from another solver."""

import json
import lzma
from decimal import Decimal
from pathlib import Path

from kpd.instances.instance import Instance


def write_uk_json(instance: Instance, path: Path) -> None:
    """Write schema 3, the one whose ids may be any text. A name that ends in .xz is packed."""
    arcs: list[list[object]] = [[] for _ in instance.donors]
    # A score has ten digits at most, so the shortest text of the nearest float is the score itself.
    scores = instance.arc_score if instance.scale == 1 else instance.arc_score / instance.scale
    for donor, recipient, score in zip(
        instance.arc_donor.tolist(), instance.arc_recipient.tolist(), scores.tolist(), strict=True
    ):
        arcs[donor].append({"recipient": instance.recipients[recipient].id, "score": score})
    donors = {
        donor.id: _known(
            id=donor.id,
            paired_recipients=[] if donor.recipient is None else [donor.recipient],
            age=donor.age,
            bloodtype=donor.blood_group,
            outgoing_transplants=outgoing,
        )
        for donor, outgoing in zip(instance.donors, arcs, strict=True)
    }
    recipients = {
        recipient.id: _known(id=recipient.id, bloodtype=recipient.blood_group, cPRA=recipient.cpra)
        for recipient in instance.recipients
    }
    write_json({"schema": 3, "donors": donors, "recipients": recipients}, path)


def write_json(document: object, path: Path) -> None:
    """Write a document as JSON, compressed if the path ends in .xz."""
    raw = f"{json.dumps(document, default=float)}\n".encode()
    path.write_bytes(lzma.compress(raw) if path.suffix.lower() == ".xz" else raw)


def _known(**fields: str | Decimal | list[str] | list[object] | None) -> dict[str, object]:
    return {key: value for key, value in fields.items() if value is not None}
