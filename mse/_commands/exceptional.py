"""`mse exceptional`: are new data within the ranges that a stored run projected?"""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import pandas as pd

from mse._evaluation.exceptional import Projected, tally
from mse._evaluation.results.reading import Runs, open_results, trajectory_files
from mse._report.drawing import write_chart
from mse._report.exceptional_chart import exceptional_chart
from mse._report.table_files import write_csv
from mse._study.tables.inputs import Tables, inputs_of
from mse._support.errors import InputError
from mse._support.outputs import Output, output_folder, writing
from mse._support.paths import PathLike

log = logging.getLogger("mse")


def exceptional(
    run: Runs,
    *,
    indices: "Tables | None" = None,
    catch: "Tables | None" = None,
    recruits: "Tables | None" = None,
    recruits_om: str | None = None,
    om: str | None = None,
    cmp: str | None = None,
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Set new data beside their 95% projected ranges (Rademeyer 2012, Appendix 10.III).

    `indices` checks each index and each survey-CPUE discrepancy, and `catch` each stock's share of
    the catch, in all and by fleet. `recruits` checks new estimates of recruitment. Their scale
    depends on the model, so they are set against `recruits_om` alone, which by default is the
    first member of `om`. Each is a file, a DataFrame or a list of those.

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
    with _writing_beside(run, out) as output, open_results(run) as results:
        group, rule = results.choose(om, cmp)
        stored = results.runs[0]
        projected = Projected(stored, rule, results.groups[group])
        if indices is not None:
            tables.append(projected.check_indices(inputs_of(indices, "indices")))
        if catch is not None:
            tables.append(projected.check_catch_shares(inputs_of(catch, "catch")))
        if recruits is not None:
            model, _ = results.choose(recruits_om or next(iter(results.groups[group])), rule)
            on_one_scale = Projected(stored, rule, results.groups[model])
            tables.append(on_one_scale.check_recruits(inputs_of(recruits, "recruits"), model))
            log.info("note: recruits are checked against %s", model)

        table = pd.concat(tables, ignore_index=True)
        checked = table.dropna(subset="observed").reset_index(drop=True)
        write_csv(checked, output.staging / "exceptional.csv")
        write_chart(exceptional_chart(table, f"New data against {rule} on {group}"), output.staging)
        output.publish_keeping_what_differs()
    outside, count = tally(checked)
    log.info(
        "%d of %d values are outside their range; about 5%% are by chance. See %s",
        outside,
        count,
        output.folder,
    )
    return checked


@contextmanager
def _writing_beside(run: Runs, out: PathLike | None) -> Iterator[Output]:
    """A check within a run's folder locks that too, or it could end up beside another run."""
    paths = trajectory_files(run)
    if not paths:
        raise InputError("expected the folder of a run")
    of_run = paths[0].parent
    folder = output_folder(out, of_run / "exceptional")
    with ExitStack() as stack:
        if of_run.resolve() in folder.resolve().parents:
            stack.enter_context(writing(of_run))
        yield stack.enter_context(writing(folder, is_default=not out))
