"""One or more stored runs, seen as one table of rules against models and sets."""

import glob
import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse._rules.carried import is_table
from mse._statistics.trajectories import Frame, Trajectories, stored_as
from mse._study.definitions.base import validate
from mse._study.definitions.future import LIMIT
from mse._study.definitions.trial import Trial
from mse._support.errors import InputError, unknown
from mse._support.hashes import digest, run_checksum, word_sum
from mse._support.interrupts import interrupts_deferred
from mse._support.netcdf import open_stored
from mse._support.outputs import restore
from mse._support.paths import PathLike, suffix_of, typed_path

Runs = PathLike | Sequence[PathLike] | Any  # Or tables that `run` returned.

REPLICATES_AT_A_TIME = 5000


def pointing_to(table: Any, runs: list[tuple[Path, str]]) -> None:
    """Lets a performance table stand for its runs. Each is a file, and what identifies its run."""
    table.attrs["runs"] = [[str(path.resolve()), identity] for path, identity in runs]


def _identity(arrays: xr.Dataset) -> str:
    return str(arrays.attrs.get("checksum") or digest(arrays.attrs["run"]))


def trajectory_files(runs: Any) -> list[Path]:
    if is_table(runs):
        if "runs" not in runs.attrs:
            raise InputError("expected a table that run or report returned, or a run's folder")
        return [_found_again(Path(path), identity) for path, identity in runs.attrs["runs"]]
    if isinstance(runs, Sequence) and not isinstance(runs, str):
        return list(dict.fromkeys(path for run in runs for path in trajectory_files(run)))
    return [trajectories_path(runs)]


def _found_again(path: Path, identity: str) -> Path:
    """A later run may have moved it aside, or taken its place."""
    folder = path.parent
    restore(folder)
    aside = [*folder.parent.glob(f"{glob.escape(folder.name)}.*"), *folder.glob("earlier.*")]
    for own in (place / path.name for place in (folder, *aside)):
        with suppress(InputError), open_trajectories(own, verify=False) as arrays:
            if _identity(arrays) == identity:
                return own
    raise InputError(f"{folder} no longer holds the run of this table; give each run its own `out`")


def trajectories_path(run: Any) -> Path:
    if is_table(run):
        path, *others = trajectory_files(run)
        if others:
            raise InputError("expected one run, but this table is of several")
        return path
    path = typed_path(run)
    if suffix_of(path) != ".nc" or path.is_dir():
        path /= "trajectories.nc"
    restore(path.parent)
    if not path.is_file():
        raise InputError(
            f"{run}: expected the folder of a finished run, with trajectories.nc in it"
        )
    return path


@contextmanager
def open_trajectories(path: Path, verify: bool = True) -> Iterator[xr.Dataset]:
    """Runs of the first release have no checksum; NetCDF itself refuses one that is cut short."""
    with open_stored(path, needs="tac") as arrays:
        if "run" not in arrays.attrs:
            raise InputError(f"{path}: it has no record of its run; this is another kind of file")
        if verify and "checksum" in arrays.attrs and not _is_sound(arrays):
            raise InputError(f"{path}: the file is damaged, as its checksum is wrong; run again")
        yield arrays


def _is_sound(arrays: xr.Dataset) -> bool:
    sums = 0
    try:
        for variable in arrays.variables.values():
            if variable.dtype.kind in "if" and variable.size:
                parts = np.ndindex(variable.shape[:2]) if "cmp" in variable.dims else [()]
                sums += sum(word_sum(variable[part].values) for part in parts)
    except (OSError, RuntimeError):
        return False
    return run_checksum(sums, arrays.attrs["run"]) == arrays.attrs["checksum"]


@dataclass(frozen=True, eq=False)
class StoredRun:
    path: Path
    arrays: xr.Dataset
    record: dict[str, Any]

    @property
    def identity(self) -> str:
        return _identity(self.arrays)

    @cached_property
    def frames(self) -> dict[str, Frame]:
        def years(axis: str) -> range:
            return range(int(self.arrays[axis][0]), int(self.arrays[axis][-1]) + 1)

        @cache
        def by_draw(name: str) -> np.ndarray:
            """(model, draw, ...). The first replicates take the draws in order."""
            variable = self.arrays.variables[name]
            varies = {"draw", "replicate"} & set(variable.dims)
            return variable[:, :most_draws].values if varies else variable.values[:, None]

        most_draws = self.arrays.sizes.get("draw", 1)
        stored = list(map(str, self.arrays.data_vars))
        past = {n.removeprefix("past_"): by_draw(n) for n in stored if n.startswith("past_")}
        every_point = [n for n in stored if n == "K" or n.endswith("MSY") or n.startswith(LIMIT)]
        frames = {}
        for m, (om, record) in enumerate(self.record["models"].items()):
            draws = min(record.get("draws", 1), most_draws)
            # A run of version 0.1.0 does not list its models' points.
            points = {
                name: self._own(om, name, by_draw(name)[m, :draws])
                for name in record.get("reference_points", every_point)
            }
            points.setdefault("F_MSY", points["exploitation_MSY"])
            frames[om] = Frame(
                stocks=self.arrays["stock"].values.tolist(),
                past_years=years("past_year"),
                years=years("year"),
                past={n: self._own(om, f"past_{n}", own[m, :draws]) for n, own in past.items()},
                reference={
                    name: values
                    for name, values in points.items()
                    if not (name.startswith(LIMIT) and np.isnan(values).all())
                },
                draws=draws,
                spin_up_years=record.get("spin_up_years", 0),
                areas=record.get("areas", []),
                fleets=record.get("fleets", {}),
                bycatch_fleets=record.get("bycatch_fleets", []),
                kobe=record.get("kobe", "MSY"),
                extras=record.get("extras", []),
                is_of_first_version=self.record["version"] == "0.1.0",
            )
        return frames

    def _own(self, om: str, name: str, values: np.ndarray) -> np.ndarray:
        """With only the model's own areas or fleets, in its own order."""
        axis = self.arrays.variables[name].dims[-1]
        if axis not in ("area", "fleet"):
            return values
        every = self.arrays.variables[axis].values.tolist()
        return values[..., [every.index(own) for own in self.record["models"][om][f"{axis}s"]]]

    def trajectories(
        self, rule: str, models: Sequence[str], replicates: range
    ) -> Iterator[Trajectories]:
        """One for each model. Small models are read together, as each reading is slow to start."""
        every = list(self.record["models"])
        r = list(self.record["rules"]).index(rule)
        is_small = len(every) * len(replicates) <= 4 * REPLICATES_AT_A_TIME
        span = slice(replicates.start, replicates.stop)

        @cache
        def of_all(name: str) -> np.ndarray:
            return self.arrays.variables[name][r, :, span].values

        @interrupts_deferred()
        def future(m: int, name: str) -> np.ndarray:
            name = stored_as(name, self.arrays)
            values = of_all(name)[m] if is_small else self.arrays.variables[name][r, m, span].values
            return np.asfortranarray(self._own(every[m], name, values))

        stored = set(map(str, self.arrays.variables))
        for om in models:
            own = cache(partial(future, every.index(om)))
            yield Trajectories(self.frames[om], own, replicates, stored)

    def spans(self) -> list[range]:
        """The replicates, in parts that stay in the processor's cache."""
        every = range(self.record["replicates"])
        return [every[first:][:REPLICATES_AT_A_TIME] for first in every[::REPLICATES_AT_A_TIME]]


class Results:
    def __init__(self, runs: list[StoredRun], trial: Trial | None = None) -> None:
        self.runs, first = runs, runs[0]
        self.trial = trial or validate(Trial, first.record["trial"], [(first.path, {})])
        self.frame = next(iter(first.frames.values()))
        self.units: str = first.record["units"]
        self.models: dict[str, dict[str, Any]] = {}
        self.asked: dict[str, dict[str, float]] = {}
        self.sets: dict[str, dict[str, Any]] = {}
        self.rules: dict[str, dict[str, Any]] = {}
        self._sources: dict[str, list[tuple[StoredRun, str]]] = {}
        for run in runs:
            self._add(run)
        # Every model and every set has its rows.
        self.groups = self.asked | {om: {om: 1.0} for om in self.models}

    def _add(self, run: StoredRun) -> None:
        frame = next(iter(run.frames.values()))
        if (frame.stocks, frame.years) != (self.frame.stocks, self.frame.years):
            raise InputError(f"{run.path} and {self.runs[0].path} differ in stocks or years")
        if frame.kobe != self.frame.kobe:
            raise InputError(f"{run.path} and {self.runs[0].path} differ in projection.kobe")
        for om, model in run.record["models"].items():
            known = self.models.setdefault(om, model)
            if any(known[key] != model[key] for key in ("input_hash", "fit_hash")):
                raise InputError(f"{run.path}: its model {om} differs from that of an earlier run")
        for name, members in run.record["groups"].items():
            if self.asked.setdefault(name, members) != members:
                raise InputError(f"{run.path}: its set {name} differs from that of an earlier run")
        self.sets = run.record.get("sets", {}) | self.sets
        for name, rule in run.record["rules"].items():
            label, number = name, self.runs.index(run) + 1
            if name in self.rules and not self._continues(name, run):
                label = f"{name} (run {number})"
            self.rules.setdefault(label, rule)
            self._sources.setdefault(label, []).append((run, name))

    @property
    def warnings(self) -> list[str]:
        """Those of the runs, and any on joining them."""
        found = [text for run in self.runs for text in run.record.get("warnings", ())]
        return list(dict.fromkeys(self.on_versions + found))

    @property
    def on_versions(self) -> list[str]:
        versions = sorted({run.record["version"] for run in self.runs})
        text = (
            f"these runs were made by versions {' and '.join(versions)}, so a correction between "
            "those may look like a difference between rules; see docs/upgrading.md"
        )
        return [text] * (len(versions) > 1)

    def _continues(self, name: str, run: StoredRun) -> bool:
        """Whether `run` has the same rule as the one known by that name, and no rival results."""
        same = all(
            self.rules[name][key] == run.record["rules"][name][key]
            for key in ("parameters", "source_hash")
        )
        return same and all(
            self.paired(run, other)
            or not run.record["models"].keys() & other.record["models"].keys()
            for other, _ in self._sources[name]
        )

    @staticmethod
    def paired(one: StoredRun, other: StoredRun) -> bool:
        return all(one.record[key] == other.record[key] for key in ("seed", "replicates"))

    def source(self, rule: str, group: str) -> tuple[StoredRun, str] | None:
        """The run that has `rule` on every member of `group`, and the rule's name there."""
        members = self.groups[group].keys()
        return next(
            (s for s in self._sources[rule] if members <= s[0].record["models"].keys()), None
        )

    def tests(self, group: str) -> list[str]:
        """Of a set that is not pooled. A test of several models is one, if the run named it too."""
        tests = self.sets.get(group, {}).get("tests", {})
        return [
            own
            for name, models in tests.items()
            for own in ([name] if name in self.groups else models)
        ]

    def rules_on(self, group: str) -> list[str]:
        return [rule for rule in self.rules if self.source(rule, group)]

    def choose(self, om: str | None, cmp: str | None = None) -> tuple[str, str]:
        """Check a user's choice of set and rule. The defaults are the first of each."""
        group = om or next(iter(self.groups))
        if group not in self.groups:
            raise InputError(unknown("model or set", group, self.groups))
        rules = self.rules_on(group)
        if cmp is not None and cmp not in rules:
            raise InputError(unknown("rule", cmp, rules))
        return group, cmp or rules[0]


@contextmanager
def open_results(runs: Runs, trial: Trial | None = None, verify: bool = True) -> Iterator[Results]:
    given = trajectory_files(runs)
    if not given:
        raise InputError("expected the folder of at least one run")
    with ExitStack() as stack:
        stored = []
        for path in given:
            arrays = stack.enter_context(open_trajectories(path, verify))
            stored.append(StoredRun(path, arrays, json.loads(arrays.attrs["run"])))
        yield Results(stored, trial)
