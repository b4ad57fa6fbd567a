"""What becomes of the rows of a fitted model's tables, once they have been read."""

from mse._study.definitions.model import Model, Sampling
from mse._study.tables.columns import KINDS, MOST_AGES
from mse._study.tables.reader import duplicates
from mse._study.tables.rows import Row, grouped, listed, once
from mse._support.errors import Problems


def as_fitted(
    model: Model, tables: dict[str, list[Row]], problems: Problems, notes: list[str]
) -> dict[str, list[Row]]:
    tables = dict(tables)
    indices = tables["indices"] + _as_series(tables.pop("indices_at_age"), model, notes)
    tables["indices"] = _up_to_series_end(
        duplicates(indices, KINDS["indices"], problems), model, notes
    )
    for kind in ("ages", "lengths", "keys"):
        tables[kind] = _of_years_fitted(tables[kind], model, notes)
    for kind in ("ages", "lengths"):
        tables[kind] = _with_sample_sizes(tables[kind], getattr(model, kind), problems, notes)
    problems += _false_plus_groups(tables["catch_at_age"], model)
    tables["catch_at_age"] = _above_zero(tables["catch_at_age"], "number", notes)
    return tables


def _above_zero(rows: list[Row], column: str, notes: list[str]) -> list[Row]:
    if zeros := [row for row in rows if row[column] == 0]:
        notes.append(
            f"{zeros[0].path}: {len(zeros)} of {len(rows)} values are zero. A lognormal error "
            "cannot give that, so they are left out of the fit"
        )
    return [row for row in rows if row[column] > 0]


def _as_series(rows: list[Row], model: Model, notes: list[str]) -> list[Row]:
    """Rows of indices_at_age, as those of the series of each age."""
    names = model.surveys_at_age
    wanted = [row for row in rows if row["age"] in names[row["series"]]]
    if others := [row for row in rows if row["age"] not in names[row["series"]]]:
        ages = listed(f"{row['series']} {row['age']}" for row in others)
        notes.append(f"{others[0].path}: ages outside the survey's `ages` are not used: {ages}")
    series = []
    for row in _above_zero(wanted, "value", notes):
        values = {column: row.get(column) for column in KINDS["indices"].columns}
        values["series"] = names[row["series"]][row["age"]]
        series.append(Row(row.path, row.number, values.items(), row.headings))
    return series


def _of_years_fitted(rows: list[Row], model: Model, notes: list[str]) -> list[Row]:
    later = [name for name, own in model.surveys.items() if (own.last_year or 0) > model.last_year]
    kept = []
    for (series, year), sample in grouped(rows, "series", "year").items():
        if year <= model.last_year or series in later:
            kept += sample
        else:
            notes.append(
                f"{sample[0].path}: {series} in {year} is after its last year, so not used"
            )
    return kept


def _with_sample_sizes(
    rows: list[Row], settings: dict[str, Sampling], problems: Problems, notes: list[str]
) -> list[Row]:
    """A size is the table's, or else the series', or else the number of fish that were counted."""
    sized = []
    lacking = []
    idle = {series for series, sampling in settings.items() if sampling.sample_size}
    for (series, _, _), sample in grouped(rows, "series", "stock", "year").items():
        sampling = settings.get(series, Sampling())
        stated = {row["sample_size"] for row in sample} - {None}
        size = max(stated) if stated else sampling.sample_size or sample[0].get("fish")
        if not stated:
            idle.discard(series)
        if sampling.likelihood == "lognormal":
            size = None
            if stated:
                notes.append(f"{sample[0].path}: the lognormal {series} uses no sample_size")
        elif len(stated) > 1:
            problems += once(sample, "sample_size", "expected one size for the whole sample")
        elif size is None:
            lacking.append(sample[0])
        for row in sample:
            sized.append(row.changed(sample_size=size))
            sized[-1].pop("fish", None)
    text = "its likelihood needs counts, a column sample_size, or the series' key sample_size"
    problems += once(lacking, None, text)
    for (series,), own in grouped(rows, "series").items():
        if series in idle:
            notes.append(f"{own[0].path}: {series} has its sizes here, so its key is not used")
    return sized


def _up_to_series_end(rows: list[Row], model: Model, notes: list[str]) -> list[Row]:
    kept = []
    for (series,), group in grouped(rows, "series").items():
        end = model.indices[series].last_year or model.last_year
        kept += [row for row in group if row["year"] <= end]
        if any(row["year"] > end for row in group):
            notes.append(f"{group[0].path}: {series} after its last_year {end} is not used")
    return kept


def _false_plus_groups(rows: list[Row], model: Model) -> list[str]:
    """A catch at age is fitted to one age of the model, so only the oldest can be a plus group."""
    youngest, oldest = model.catch_at_age.ages or (0, MOST_AGES)
    false = [
        row
        for row in rows
        if "age" in row.plus_columns
        and youngest <= row["age"] <= oldest
        and not (model.plus_group and row["age"] == model.max_age)
    ]
    text = "a plus group that is not the model's; leave it out with `ages` of [catch_at_age]"
    return once(false, "age", text)
