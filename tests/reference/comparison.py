"""Runs a case through both simulators, and lists where they differ."""

import tempfile
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tomli_w
import xarray as xr

import mse
from reference import library
from reference.generator.rules import rule_of
from reference.generator.shrinking import smallest
from reference.simulator import quota
from reference.simulator.fitted import read_fitted
from reference.simulator.given import read_given
from reference.simulator.projection import Replicate, past_of
from reference.simulator.reference_points import reference_points
from reference.simulator.tables import draw_labels

TOLERANCE = 1e-9
SINGLE_PRECISION = 2.0**-24 + TOLERANCE

# Of trajectories.nc: what only labels the rest.
LABELS = {"replicate_draw", "series_name", "series_stock", "series_kind"}
# It serves `mse exceptional`, whose tests check it.
LABELS |= {"gear_factor", "index_gear_factor"}

# What the generator cannot foresee without being a simulator itself.
RIGHTLY_REFUSED = (
    "cannot replace itself",
    "to split by",
    "took no stock in all of them",
    "expected ages that are fished",
    "it selects no fish",
)


@dataclass
class Expected:
    """One replicate of the reference."""

    arrays: dict[str, np.ndarray]
    by_year: set[str]  # The names of those whose first axis ends with the projection.
    required: set[str]  # The names that a run must store.
    unstored: dict[str, np.ndarray]  # Where an index has a real value that a run may leave out.
    unsteady_years: int  # So many last years cannot be compared.
    was_at_limit: bool


@contextmanager
def written(case):
    with tempfile.TemporaryDirectory() as folder:
        case.write(Path(folder))
        yield Path(folder)


def library_results(case, folder):
    oms = library.models(folder, case.models)
    rule = rule_of(case.plan, mse)
    return library.run_in_memory(folder, oms, rule, case.replicates, case.seed)


def assert_agreement(cases, folder):
    """Returns the tally. The first case that fails is made small, and is written to `folder`."""
    tally = Counter()
    for number, case in enumerate(cases):
        if _disagreements(case, tally):
            small = smallest(case, lambda own: _kinds(_disagreements(own, Counter())))
            small.write(folder)
            found = "\n".join(_disagreements(small, Counter())[:10])
            raise AssertionError(
                f"Case {number}, cut down and saved in {folder}:\n{small}\n{found}"
            )
    assert tally["refused"] <= 2 + len(cases) / 10
    assert tally["unsteady"] <= 4 + tally["replicates"] / 50
    assert tally["replicates"] / 5 < tally["at_limit"] < tally["replicates"] * 4 / 5
    return tally


def _disagreements(case, tally):
    try:
        return compare(case, tally)
    except Exception as error:
        return [f"the run: {type(error).__name__} {error}"]


def _kinds(disagreements):
    """Which variables differ, or the last words of an error, which name no file."""
    return {
        text[-30:] if text.startswith("the run") else text.split(": ")[1].split()[0]
        for text in disagreements
    }


def is_rightly_refused(error):
    return any(words in str(error) for words in RIGHTLY_REFUSED)


def compare(case, tally, with_file=True):
    """The differences, in words. `tally` counts the replicates, and what they met."""
    with written(case) as folder:
        try:
            runs = {"memory": library_results(case, folder)}
        except mse.InputError as error:
            if not is_rightly_refused(error):
                raise
            tally["refused"] += 1
            return []
        tally["compared"] += 1
        oms = library.models(folder, case.models)
        expected = {name: _reference_results(case, om) for name, om in oms.items()}
        if with_file:
            runs["file"] = _stored_results(case, folder, oms)
    found = []
    for name, replicates in expected.items():
        for number, own in enumerate(replicates):
            tally += Counter(
                replicates=1, at_limit=own.was_at_limit, unsteady=own.unsteady_years > 0
            )
            for route, results in runs.items():
                place = f"{name}, replicate {number}, in {route}"
                found += [f"{place}: {text}" for text in _differences(results[name][number], own)]
    return found


def difference(actual, expected, tolerance):
    """Words for the first place where two arrays differ, or None."""
    if np.shape(actual) != np.shape(expected):
        return f"has the shape {np.shape(actual)}, not {np.shape(expected)}"
    # Single precision has no digits left below its smallest normal number.
    smallest = np.finfo(actual.dtype).tiny
    is_close = np.isclose(actual, expected, rtol=tolerance, atol=smallest, equal_nan=True)
    if is_close.all():
        return None
    place = tuple(np.argwhere(~is_close)[0].tolist())
    return f"at {place} is {actual[place]:.12g}, not {expected[place]:.12g}"


def _differences(actual, expected):
    for name in sorted(expected.required - actual.keys()):
        yield f"{name} is missing"
    for name, values in actual.items():
        if name not in expected.arrays:
            # A run has a variable if any of its models has, and fills in the others with NaN.
            if not (np.isnan(values).all() or expected.unsteady_years):
                yield f"{name} is not in the reference"
            continue
        wanted = expected.arrays[name]
        if name.startswith("index "):
            is_left_out = np.isnan(values) & (
                _last_years(expected.unstored[name], len(values)) == 1
            )
            wanted = np.where(is_left_out, np.nan, _last_years(wanted, len(values)))
        if name in expected.by_year and expected.unsteady_years:
            values, wanted = (own[: -expected.unsteady_years] for own in (values, wanted))
        tolerance = SINGLE_PRECISION if values.dtype == np.float32 else TOLERANCE
        if text := difference(values, wanted, tolerance):
            yield f"{name} {text}"


def _last_years(values, count):
    """A run stores only the last years of an index, which may be more than a short model has."""
    return np.concatenate([np.full(count, np.nan), values])[-count:]


def _reference_results(case, om):
    definition = om.definition
    fit = None if hasattr(definition, "given") else library.stored_fit(om)
    draws = len(draw_labels(om.data)) if fit is None else fit.sizes.get("draw", 1)
    by_draw = []
    for draw in range(min(draws, case.replicates)):
        if fit is None:
            model = read_given(definition, om.data, draw)
        else:
            model = read_fitted(definition, om.data, fit, draw)
        past = {f"past_{name}": values for name, values in past_of(model).items()}
        by_draw.append((model, past | reference_points(model)))
    results = []
    for number in range(case.replicates):
        model, fixed = by_draw[number % draws]
        random = library.Random(om, case.seed, number)
        results.append(_expected(Replicate(model, rule_of(case.plan, quota), random).run(), fixed))
    return results


def _expected(replicate, fixed):
    model = replicate.model
    yearly = {}
    for name, by_year in replicate.stored.items():
        blank = np.nan * next(iter(by_year.values()))
        yearly[name] = np.array([by_year.get(year, blank) for year in model.years])
    if replicate.B_start is not None:
        fixed = fixed | {"B_start": replicate.B_start}
    required = {*yearly, *fixed}
    if not model.future.fbar_ages:
        required.discard("f")
    if len(model.fleets) == 1:
        required -= {"catch_by_fleet", "past_catch_by_fleet"}

    generated = [series for series in model.series if series.settings.generate]
    stored_from = min((series.first_generated for series in generated), default=0) - 1
    years = [*model.past_years, *model.years]
    unstored = {}
    for series in model.series:
        name = f"index {series.name} {series.stock}"
        values = replicate.monitors[series.name, series.stock].values
        yearly[name] = np.array([values.get(year, np.nan) for year in years])
        unstored[name] = np.less(years, stored_from if series.settings.generate else np.inf)
        if series.settings.generate:
            required.add(name)
    stopped = replicate.unsteady_year
    return Expected(
        arrays=yearly | fixed,
        by_year=set(yearly),
        required=required,
        unstored=unstored,
        unsteady_years=model.years.stop - stopped if stopped else 0,
        was_at_limit=bool(replicate.was_at_limit),
    )


def _stored_results(case, folder, oms):
    """The file of `mse.run`, in the layout of `library.run_in_memory`."""
    year = next(iter(oms.values())).definition.last_year + 1
    trial = {"statistics": {"status": {"of": "ssb", "years": year, "over": "dynamic_B0"}}}
    (folder / "trials").mkdir()
    (folder / "trials/check.toml").write_text(tomli_w.dumps(trial), encoding="utf-8")
    mse.run(
        "check",
        om=list(case.models),
        cmp=rule_of(case.plan, mse),
        replicates=case.replicates,
        seed=case.seed,
        jobs=1,
        record=True,
        report=False,
        out=folder / "run",
        study=folder,
    )
    stored = xr.load_dataset(folder / "run/trajectories.nc")
    return {
        name: [_of_replicate(stored, name, number) for number in range(case.replicates)]
        for name in case.models
    }


def _of_replicate(stored, name, number):
    place = {"cmp": 0, "om": list(stored["om"].values).index(name), "replicate": number}
    if "replicate_draw" in stored:
        place["draw"] = stored["replicate_draw"].values[place["om"], number]
    own = stored.isel(place)
    arrays = {key: values.values for key, values in own.data_vars.items() if key not in LABELS}
    for series, values in zip(stored["series"].values, arrays.pop("index").T, strict=True):
        arrays[f"index {series}"] = values
    return arrays
