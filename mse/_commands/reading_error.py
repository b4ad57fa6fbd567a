"""`mse reading-error`: each reader's error matrix, from fish that were read more than once."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mse._report.table_files import write_csv
from mse._study.tables.columns import KINDS, MOST_AGES
from mse._study.tables.grids import plain_name
from mse._study.tables.inputs import Tables, inputs_of, label_of
from mse._study.tables.reader import read_tables
from mse._support.errors import InputError, Problems, show, unknown
from mse._support.paths import PathLike, typed_path

log = logging.getLogger("mse")


def reading_error(
    readings: Tables,
    *,
    unbiased: str | Sequence[str],
    max_age: int,
    curved: bool = False,
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Estimate the matrices from a table of `fish,reader,age`, in the form that models read.

    `readings` is a file, a DataFrame or a list of those. Bias is measured against the `unbiased`
    readers. Bias and SD are linear in age unless `curved`; the AIC, in `attrs["aic"]`, says which
    is better. The table is written to the file `out`.
    """
    from mse._fitting.reading_error import NOT_READ, fit_readings

    if not 1 <= max_age <= MOST_AGES:
        raise InputError(f"max_age: expected 1 to {MOST_AGES}, found {max_age}")
    sources = inputs_of(readings, "readings")
    table = read_tables(sources, KINDS["readings"])
    show(table.remarks)
    Problems(
        f"{row.at('age')}: expected an age up to {max_age}"
        for row in table.rows
        if row["age"] > max_age
    ).raise_any()
    wide = pd.DataFrame(table.rows).pivot(index="fish", columns="reader", values="age")
    readers, trusted = list(wide.columns), [plain_name(name) for name in np.atleast_1d(unbiased)]
    Problems(
        unknown("reader", name, readers) for name in trusted if name not in readers
    ).raise_any()

    is_trusted, shared = np.isin(readers, trusted), wide.notna().to_numpy()
    shared = shared[shared.sum(axis=1) > 1]
    linked = is_trusted & shared.any(axis=0)
    for _ in readers:
        linked |= shared[shared[:, linked].any(axis=1)].any(axis=0)
    if not linked.all():
        alone = ", ".join(np.array(readers)[~linked])
        raise InputError(
            f"{label_of(sources)}: no fish read twice links {alone} to an unbiased reader"
        )

    found = fit_readings(wide.fillna(NOT_READ).to_numpy(dtype=int), max_age + 1, is_trusted, curved)
    ages = range(max_age + 1)
    cells = pd.MultiIndex.from_product([readers, ages, ages], names=["reader", "true_age", "age"])
    result = pd.DataFrame(
        {"probability": found.matrices.ravel().round(10)}, index=cells
    ).reset_index()
    result.attrs["aic"] = float(found.aic)
    if out:
        write_csv(result, typed_path(out))
    return result
