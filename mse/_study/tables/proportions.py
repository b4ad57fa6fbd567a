"""Turns compositions in percent or in counts into proportions, and checks their sums."""

import math
from dataclasses import dataclass
from decimal import Decimal

from mse._study.tables.rows import Row, grouped, listed, once
from mse._support.errors import Problems

SAMPLE = ("series", "stock", "year")
SUM_TOLERANCE = 0.02
WHOLE = {"proportion": 1, "percent": 100}  # What a sample sums to.
LIKE_PERCENT = (50, 102)  # Sums that could be percentages with a class left out.

Sample = tuple[str, str, int]


@dataclass(frozen=True)
class Part:
    """The rows from one data source."""

    rows: list[Row]
    stated: str | None  # The unit, by the source's `values`.
    headed: str | None  # The unit, by the heading of the column.


def as_proportions(parts: list[Part], problems: Problems, notes: list[str]) -> list[Row]:
    """Rows that were counts also get `fish`, the total of their sample."""
    # The two sexes of a sample may come from two files, so it is summed over them all.
    samples = grouped([row for part in parts for row in part.rows], *SAMPLE)
    totals = {key: math.fsum(row["proportion"] for row in rows) for key, rows in samples.items()}
    lopsided = [rows[0] for rows in samples.values() if _is_partly_by_sex(rows)]
    if lopsided:
        years = listed(str(row["year"]) for row in lopsided)
        problems += once(lopsided, "sex", f"expected a sex in every row or in none, in {years}")
        return []
    of_one_sex = {key: rows for key, rows in samples.items() if _is_of_one_sex(rows)}
    if of_one_sex:
        path = next(iter(of_one_sex.values()))[0].path
        notes.append(f"{path}: taken as samples of one sex: {listed(map(_label, of_one_sex))}")

    result = []
    unit_of: dict[Sample, str] = {}
    for part in parts:
        if not part.rows:
            continue
        path = part.rows[0].path
        own = grouped(part.rows, *SAMPLE)
        unit = part.stated or _unit(part, [totals[key] for key in own])
        mixed = [rows[0] for key, rows in own.items() if unit_of.setdefault(key, unit) != unit]
        problems += once(mixed, "proportion", "the rest of this sample is in another unit")
        if unit == "count":
            if not part.stated and _holds_sample_sizes(list(own.values())):
                problems.append(
                    f"{part.rows[0].at('proportion')}: every class of a sample has the same "
                    "number, as a sample size would; head the composition `proportion`"
                )
            notes.append(f"{path}: read as counts, and divided by the total of each sample")
            if empty := [_label(key) for key in own if totals[key] == 0]:
                notes.append(f"{path}: no fish in {listed(empty)}: taken as not sampled")
            for key, rows in own.items():
                if totals[key] > 0:
                    fish = totals[key]
                    result += [
                        r.changed(proportion=r["proportion"] / fish, fish=fish) for r in rows
                    ]
            continue
        if not mixed:
            problems += _wrong_sums(own, totals, unit)
        if unit == "percent":
            notes.append(f"{path}: read as percentages, and divided by 100")
            result += [row.changed(proportion=_hundredth(row["proportion"])) for row in part.rows]
        else:
            result += part.rows
    return result


def _unit(part: Part, totals: list[float]) -> str:
    """One unit holds for a whole table, so a wrong sum cannot pass as a count of its own."""
    values = [row["proportion"] for row in part.rows]
    all_whole = all(value % 1 == 0 for value in values)
    if part.headed == "count":
        # Fractions that never sum to more than 1 are proportions, whatever their heading.
        return "proportion" if max(totals) <= 1 + SUM_TOLERANCE and not all_whole else "count"
    if part.headed == "percent":
        return "percent"
    totals = [total for total in totals if total > 0]
    if max(values) <= 1 or _is_usual(1, totals):
        return "proportion"
    by_sex = any(row["sex"] for row in part.rows)
    if _is_usual(100, totals) or (by_sex and _is_usual(200, totals)):
        return "percent"
    low, high = LIKE_PERCENT
    if all_whole and not all(low <= total <= high for total in totals):
        return "count"
    return "percent" if min(totals) > 10 else "proportion"  # Either way its sums are refused.


def _is_near(whole: int, total: float) -> bool:
    return abs(total / whole - 1) <= SUM_TOLERANCE + 1e-12


def _is_usual(whole: int, totals: list[float]) -> bool:
    return 2 * sum(_is_near(whole, total) for total in totals) >= len(totals)


def _is_partly_by_sex(rows: list[Row]) -> bool:
    return len({row["sex"] is None for row in rows}) > 1


def _is_of_one_sex(rows: list[Row]) -> bool:
    return {row["sex"] for row in rows} in ({"female"}, {"male"})


def _holds_sample_sizes(samples: list[list[Row]]) -> bool:
    is_flat = all(len({row["proportion"] for row in rows}) == 1 for rows in samples)
    return is_flat and any(len(rows) > 2 for rows in samples)


def _wrong_sums(own: dict[Sample, list[Row]], totals: dict[Sample, float], unit: str) -> list[str]:
    wrong = [key for key in own if not _is_near(WHOLE[unit], totals[key])]
    if not wrong:
        return []
    first, *others = wrong
    text = (
        f"{own[first][0].at('proportion')}: expected {_label(first)} to sum to {WHOLE[unit]} "
        f"(over both sexes, if split), found {totals[first]:.3f}"
    )
    if others:
        count = sum(len({row.number for row in own[key]}) for key in wrong)
        text += f"; so too {listed(map(_label, others))} ({len(wrong)} samples, {count} rows)"
    if any(row["proportion"] > 1 for rows in own.values() for row in rows):
        text += '. If these are numbers of fish, add values = "count" to the source under [data]'
    return [text]


def _hundredth(percent: float) -> float:
    """Moving the decimal point gives the very number that typing the proportion would."""
    return float(Decimal(repr(percent)).scaleb(-2))


def _label(sample: Sample) -> str:
    return " ".join(map(str, sample))
