"""Values that take more than their own cell to settle: ages, waiting time, BMI and the scale of cPRA."""

from collections import defaultdict
from datetime import date

from kpd.core.findings import Report
from kpd.core.messages import OwnCell, Plain, Prose, Quoted, compose
from kpd.intake.values.cells import BadValue
from kpd.intake.values.dates import whole_years
from kpd.intake.values.measures import read_height, read_weights
from kpd.intake.values.records import Context, Record, fault

# A two-digit year just past the day of the run is read as a century ago, and would earn the longest wait.
_EARLIEST_LISTING = date(1970, 1, 1)
_PLAUSIBLE_BMI = (14, 60)
_BMI_TOLERANCE = 2


def settle_dates(records: list[Record], context: Context, report: Report) -> None:
    for record in records:
        for side in ("recipient", "donor"):
            if born := record[f"{side}_birth_date"]:
                _take_age(record, side, whole_years(born, context.as_of), report)
        if (listed := record["listed_on"]) and not _EARLIEST_LISTING <= listed <= context.as_of:
            is_ahead = listed > context.as_of
            message = compose(
                "unlikely_date.listed_ahead" if is_ahead else "unlikely_date.listed_long_ago",
                day=Plain(str(listed)),
            )
            report.warn(record, message, column="listed_on", value=record.text["listed_on"])
            record["listed_on"] = None


def _take_age(record: Record, side: str, age: int, report: Report) -> None:
    born, column = f"{side}_birth_date", f"{side}_age"
    if age < 0:
        fault(record, born, compose("unlikely_date.birth", day=Plain(str(record[born]))), report)
        return
    # An age typed some months ago may be a year behind.
    if record[column] is not None and abs(record[column] - age) > 1:
        message = compose("age_disagrees", role=Plain(side), age=age, stated=record[column])
        report.warn(record, message, column=column, value=record.text[column])
    record[column] = age
    record.text[column] = f"{age} (born {record[born]})"


def settle_bmi(records: list[Record], report: Report) -> None:
    """Derive a blank BMI from height and weight. Where that fails it stays unknown, which passes no limit."""
    for record in records:
        height, weight, stated = record["donor_height"], record["donor_weight"], record["donor_bmi"]
        if not (height and weight) or "donor_bmi" in record.faults:
            continue
        try:
            bmi = _bmi(height, weight)
        except BadValue as cause:
            if stated is None:
                message = compose(
                    "unclear_measure", height=Quoted(height), weight=Quoted(weight), cause=Prose(str(cause))
                )
                report.warn(record, message, column="donor_bmi")
            continue
        if stated is None:
            record["donor_bmi"] = bmi
        elif abs(stated - bmi) > _BMI_TOLERANCE:
            message = compose("unclear_measure.bmi_differs", bmi=bmi, stated=stated)
            report.warn(record, message, column="donor_bmi", value=record.text["donor_bmi"])


def _bmi(height: str, weight: str) -> float:
    try:
        readings = {round(each / read_height(height) ** 2, 1) for each in read_weights(weight)}
    except BadValue:
        raise BadValue("one of them is not an adult's measure") from None
    low, high = _PLAUSIBLE_BMI if len(readings) > 1 else (10, 100)
    plausible = [bmi for bmi in readings if low <= bmi <= high]
    if len(plausible) != 1:
        raise BadValue("the weight may be in kg or in lb" if plausible else "they do not fit together")
    return plausible[0]


def settle_cpra(records: list[Record], context: Context, report: Report) -> None:
    """Question a column whose numbers all lie from 0 to 1, unless the policy gives its scale."""
    columns: defaultdict[object, list[Record]] = defaultdict(list)
    for record in records:
        if record["cpra"] is not None and "%" not in record.text["cpra"]:
            columns[record.file, record.sheet].append(record)
    for column in columns.values():
        numbers = [record["cpra"] for record in column]
        if max(numbers) > 1:
            continue
        has_fractions = any(0 < number < 1 for number in numbers)
        for record in column:
            scale = context.unit(record, "cpra") or context.settings(record).cpra_scale
            as_percent = round(100 * record["cpra"], 10)
            if scale == "fraction":
                record["cpra"] = as_percent
            elif scale is None and has_fractions and as_percent > 0:
                _question(record, as_percent, context, report)


def _question(record: Record, as_percent: float, context: Context, report: Report) -> None:
    text = record.text["cpra"]
    message = compose("cpra_fraction", cell=OwnCell(text), as_percent=as_percent, as_typed=record["cpra"])
    # It matters most where it decides whether the recipient is sensitized.
    if as_percent >= context.policy.definitions.sensitized_cpra:
        fault(record, "cpra", message, report)
    else:
        report.warn(record, message, column="cpra", value=text)
