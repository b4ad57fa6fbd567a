"""`mse exceptional`: are new data within the ranges that a stored run projected?"""

import logging

import pandas as pd

from mse._evaluation.exceptional import Projected
from mse._evaluation.results.reading import Runs, open_results
from mse._report.drawing import write_chart
from mse._report.exceptional_chart import exceptional_chart
from mse._report.tables import write_csv
from mse._support.errors import InputError
from mse._support.outputs import output_folder, writing
from mse._support.paths import PathLike, typed_path

log = logging.getLogger("mse")


def exceptional(
    run: Runs,
    *,
    indices: PathLike | None = None,
    catch: PathLike | None = None,
    recruits: PathLike | None = None,
    recruits_om: str | None = None,
    om: str | None = None,
    cmp: str | None = None,
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Set new data beside their 95% projected ranges (Rademeyer 2012, Appendix 10.III).

    `indices` checks each index and each survey-CPUE discrepancy, and `catch` each stock's share of
    the catch. `recruits` checks new estimates of recruitment. Their scale depends on the model, so
    they are set against `recruits_om` alone, which by default is the first member of `om`.

    `om` and `cmp` default to the run's first. The table and a plot go to `out`, by default the
    folder "exceptional" in the run's.
    """
    if indices is None and catch is None and recruits is None:
        raise InputError("expected new data to check: indices, catch or recruits")
    if recruits_om is not None and recruits is None:
        raise InputError("recruits_om would do nothing without a table of recruits")
    if om and recruits_om and indices is None and catch is None:
        raise InputError("om would do nothing, as recruits are set against recruits_om alone")
    tables = []
    with open_results(run) as results:
        group, rule = results.choose(om, cmp)
        stored = results.runs[0]
        projected = Projected(stored, rule, results.groups[group])
        if indices is not None:
            tables.append(projected.check_indices(typed_path(indices)))
        if catch is not None:
            tables.append(projected.check_catch_shares(typed_path(catch)))
        if recruits is not None:
            model, _ = results.choose(recruits_om or next(iter(results.groups[group])), rule)
            on_one_scale = Projected(stored, rule, results.groups[model])
            tables.append(on_one_scale.check_recruits(typed_path(recruits), series=model))
            log.info("note: recruits are checked against %s", model)

    table = pd.concat(tables, ignore_index=True)
    checked = table.dropna(subset="observed").reset_index(drop=True)
    folder = output_folder(out, stored.path.parent / "exceptional")
    with writing(folder, is_default=not out) as output:
        write_csv(checked, output.staging / "exceptional.csv")
        write_chart(exceptional_chart(table, f"New data against {rule} on {group}"), output.staging)
        output.publish_keeping_what_differs()
    log.info(
        "%d of %d values are outside their range; about 5%% are by chance. See %s",
        checked["outside"].sum(),
        len(checked),
        folder,
    )
    return checked
