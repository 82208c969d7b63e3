"""What each center may see. A packet is written from its Share and the manifest, and from nothing else.

Nobody at another center is named, not even a donor: D17 would give away R17. Exchange and position
stand for them.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

from kpd.intake import InputFile
from kpd.intake.settings import center_key
from kpd.report.contents import Contents, Row, Unmatched
from kpd.report.exchanges import Donor, Exchange, Gift, Recipient

WITHHELD = "[withheld]"
# These leave a file without rows, so that only its name says whose it is.
_UNREAD = ("unreadable_file", "too_large", "no_header", "missing_column", "no_rows", "file_ignored")
_QUOTED = re.compile(r"""(?<![\w'"])(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")""")


@dataclass(frozen=True)
class Share:
    center: str
    fates: Counter[str] = field(default_factory=Counter)
    """What became of the center's rows."""
    exchanges: list[Exchange] = field(default_factory=list)
    unmatched: list[Unmatched] = field(default_factory=list)
    findings: list[Row] = field(default_factory=list)

    @property
    def gifts(self) -> list[Gift]:
        """Those that the center's donors make or its recipients get."""
        return [gift for exchange in self.exchanges for gift in exchange.gifts if gift.donor.center]


class _Shares(dict[str, Share]):
    def __missing__(self, center: str) -> Share:
        return self.setdefault(center, Share(center))


def divide(contents: Contents) -> dict[str, Share]:
    """A share for each center that sent something, or that a finding is about."""
    shares = _Shares()
    spellings = _spellings(contents)
    for row in contents.rows:
        if center := row["center"]:
            # A correction may spell its center otherwise than the rows that it replaces.
            shares[spellings[center_key(center)] if row["fate"] == "replaced" else center].fates[
                row["fate"]
            ] += 1
    for exchange in contents.exchanges:
        # Every recipient in an exchange has a donor in it.
        for center in {gift.donor.center for gift in exchange.gifts if gift.donor.center}:
            gifts = tuple(_seen_by(center, gift) for gift in exchange.gifts)
            shares[center].exchanges.append(Exchange(gifts, exchange.listed_recipient))
    for unmatched in contents.unmatched:
        if unmatched.recipient.center:
            shares[unmatched.recipient.center].unmatched.append(unmatched)
    _divide_findings(contents, shares, spellings)
    return dict(sorted(shares.items()))


def _spellings(contents: Contents) -> dict[str, str]:
    """Each center of this run or the one before, by its key, as it was last spelled."""
    previous = contents.run.manifest.previous
    rows = sorted(contents.rows, key=lambda row: row["fate"] != "replaced")
    names = (*(previous.rows if previous else ()), *(row["center"] for row in rows))
    return {center_key(name): name for name in names if name}


def _seen_by(center: str, gift: Gift) -> Gift:
    """The recipient's center crossmatches the donor and operates on them, so it alone needs their facts."""
    donor, recipient = gift.donor, gift.recipient
    if recipient and recipient.center == center:
        return gift if donor.center == center else gift._replace(donor=donor._replace(id=None))
    place = gift.exchange_id, gift.position, gift.kind
    if donor.center == center:
        return Gift(*place, donor, recipient and Recipient(recipient.center), travel=gift.travel)
    return Gift(*place, Donor(), recipient and Recipient())


def _divide_findings(contents: Contents, shares: _Shares, known: dict[str, str]) -> None:
    in_file: defaultdict[str, set[str | None]] = defaultdict(set)
    in_sheet: defaultdict[tuple[str, str | None], set[str | None]] = defaultdict(set)
    own_ids: defaultdict[str, set[str]] = defaultdict(set)
    for row in contents.rows:
        in_file[row["file"]].add(row["center"])
        in_sheet[row["file"], row["sheet"]].add(row["center"])
        own_ids[row["center"]] |= {row["center"], row["recipient_id"], row["donor_id"]}
    senders = {
        file.name: InputFile(**file.model_dump()).default_center for file in contents.run.manifest.inputs
    }

    def concerned(finding: Row) -> Collection[str | None]:
        file, center = finding["file"], finding["center"]
        if center:
            return [center if center in shares else known.setdefault(center_key(center), center)]
        if finding["row"] is not None:
            return []  # Whose row it is cannot be told, so it is for the registry alone.
        if in_file[file]:
            whole = finding["sheet"] is None or len(in_file[file]) == 1
            return in_file[file] if whole else in_sheet[file, finding["sheet"]]
        if finding["code"] not in _UNREAD or (sender := center_key(senders[file])) == "centers":
            return []
        if finding["severity"] == "error":  # A stray README.txt is only a warning, and makes no center.
            known.setdefault(sender, senders[file])
        return [known.get(sender)]

    for finding in contents.findings:
        for center in filter(None, concerned(finding)):
            alone = in_file[finding["file"]] == {center}
            shares[center].findings.append(_censored(finding, alone, own_ids[center]))


def _censored(finding: Row, alone: bool, own_ids: Collection[str]) -> Row:
    """Where centers share a file, a message may quote a neighbouring row, and a cell may hold one."""
    value = finding["value"] or ""
    if finding["column"] == "refused_donors" or (not alone and len(value.splitlines()) > 1):
        finding, value = finding | {"value": value and WITHHELD}, ""
    elif alone:
        return finding

    def keep_own(quoted: re.Match[str]) -> str:
        text = quoted[0][1:-1]
        return quoted[0] if text in own_ids or text.removesuffix("...") in value else WITHHELD

    return finding | {"message": _QUOTED.sub(keep_own, finding["message"])}
