"""One pool, written in every layout. A pool is a list of (recipient's cells, list of donors' cells)."""

from tests.intake.support import WRITERS, grid, saved, workbook


def plain(cells, side):
    """The headers as a table of one kind of person has them."""
    names = {f"{side}_id": "ID", f"{side}_abo": "Blood group", f"{side}_hla": "HLA", f"{side}_age": "Age"}
    return {names.get(name, name): text for name, text in cells.items()}


def numbered(pool):
    return [
        (str(number) if recipient else "", recipient, donors)
        for number, (recipient, donors) in enumerate(pool, 1)
    ]


def pairs(pool):
    return {"pairs": [recipient | donor for recipient, donors in pool for donor in donors]}


def by_recipient_id(pool):
    return {
        "Recipients": [recipient for recipient, _ in pool if recipient],
        "Donors": [
            donor | {"Intended recipient": own.get("recipient_id", "")}
            for own, donors in pool
            for donor in donors
        ],
    }


def by_pair_id(pool):
    return {
        "candidates": [{"Pair": pair} | plain(own, "recipient") for pair, own, _ in numbered(pool) if own],
        "donors": [
            plain(donor, "donor") | {"Pair no.": pair, "Altruistic": "N" if own else "Y"}
            for pair, own, donors in numbered(pool)
            for donor in donors
        ],
    }


def by_donor_id(pool):
    return {
        "Patients": [
            own | {"Donor ID": ", ".join(donor["donor_id"] for donor in donors)}
            for own, donors in pool
            if own
        ],
        "Donors": [donor for own, donors in pool for donor in donors if own],
        "Non-directed donors": [donor for own, donors in pool for donor in donors if not own],
    }


def roles(pool):
    rows = []
    for pair, own, donors in numbered(pool):
        rows += [{"Pair ID": pair, "Type": "Patient"} | plain(own, "recipient")] if own else []
        rows += [
            {"Pair ID": pair, "Type": "Donor" if own else "NDD"} | plain(donor, "donor") for donor in donors
        ]
    return {"people": rows}


def groups(pool):
    def side_by_side(donors):
        return {
            f"Donor {n} {name.removeprefix('donor_')}": text
            for n, donor in enumerate(donors, 1)
            for name, text in donor.items()
        }

    return {"pairs": [own | side_by_side(donors) for own, donors in pool]}


def further_donors_by_pair_id(pool):
    first = [{"Pair ID": pair} | own | donors[0] for pair, own, donors in numbered(pool)]
    return {
        "pairs": first
        + [{"Pair ID": pair} | donor for pair, _, donors in numbered(pool) for donor in donors[1:]]
    }


LAYOUTS = (pairs, by_recipient_id, by_pair_id, by_donor_id, roles, groups, further_donors_by_pair_id)


def as_workbook(tables):
    return {"ELM.xlsx": saved(workbook(**{name: grid(*rows) for name, rows in tables.items() if rows}))}


def as_files(tables, ending="csv"):
    names = {name: "ELM" if len(tables) == 1 else f"ELM {name}" for name in tables}
    return {f"{names[name]}.{ending}": WRITERS[ending](grid(*rows)) for name, rows in tables.items() if rows}
