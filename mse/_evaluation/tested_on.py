"""The model that a rule was tested on, and how real advice may differ from that test."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mse._rules.rule import Rule
from mse._study.definitions.catalogue import Catalogue, OperatingModel
from mse._study.definitions.common import BaseDefinition
from mse._study.definitions.trial import Trial
from mse._study.definitions.trials import choose_trial, default_trial, load_trial
from mse._support.errors import InputError
from mse._support.paths import PathLike


@dataclass(frozen=True)
class TestedOn:
    """A model or set as `mse run` would project it. Advice follows its first member."""

    catalogue: Catalogue
    group: str
    trial_path: Path
    trial: Trial
    rivals: tuple["TestedOn", ...] = ()  # What else may be meant, where the study does not say.
    is_bundled_default: bool = False  # The user has no model, and named none.

    @classmethod
    def choose(cls, catalogue: Catalogue, om: str | None, trial: PathLike | None) -> "TestedOn":
        if om:
            return cls._of_model(catalogue, om, trial)
        study = catalogue.study
        meant = trial or default_trial(study)
        trials = [meant] if meant else study.files("trials", ".toml", study.home)
        candidates = []
        for name in trials:
            try:
                path, definition = load_trial(study, name)
            except InputError:
                if meant:
                    raise
                continue  # No rule can have been tested on it.
            if definition.models:
                candidates.append(cls(catalogue, definition.models[0], path, definition))
        first, *rivals = candidates or cls._of_own_models(catalogue, trial)
        is_bundled_default = trial is None and study.home == study.roots[-1]
        return replace(first, rivals=tuple(rivals), is_bundled_default=is_bundled_default)

    @classmethod
    def _of_model(cls, catalogue: Catalogue, group: str, trial: PathLike | None) -> "TestedOn":
        _, path, definition = choose_trial(catalogue, trial, [group])
        return cls(catalogue, group, path, definition)

    @classmethod
    def _of_own_models(cls, catalogue: Catalogue, trial: PathLike | None) -> list["TestedOn"]:
        names = catalogue.own_models()
        if not names:
            raise InputError(
                "expected a model, to say what the series and their lags are; name one with --om"
            )
        found = [cls._of_model(catalogue, names[0], trial)]
        for name in names[1:]:
            with suppress(InputError):  # A fault in a model that is not used must not stop advice.
                found.append(cls._of_model(catalogue, name, trial))
        return found

    @property
    def members(self) -> list[str]:
        return list(self.catalogue.members(self.group))

    def model(self, name: str) -> OperatingModel:
        projection = self.trial.projection
        overlay = (self.trial_path, {"projection": projection}) if projection else None
        return self.catalogue.model(name, overlay)

    def check_rivals(
        self, used: OperatingModel, series: Collection[str], is_ours: bool
    ) -> list[str]:
        """Refuse to guess between models that would give the rule other data. Returns notes."""
        for rival in self.rivals:
            try:
                other = rival.model(rival.members[0])
            except InputError:
                continue
            if text := _why_it_matters(other, used, series, is_ours):
                raise InputError(
                    f"the rule may have been tested on {self._title} or on {rival._title}, where "
                    f"{text}; name a trial with --trial or a model with --om"
                )
        if self.rivals and is_ours:
            return [f"no default trial names a model, so advice follows {self._title}"]
        return []

    @property
    def _title(self) -> str:
        return f"{self.group} ({self.trial_path})" if self.trial_path.is_file() else self.group

    def notes_on_members(self, used: OperatingModel, series: Collection[str]) -> list[str]:
        timing = _timing(used, series)
        differing: dict[str, list[str]] = {}
        for name in self.members[1:]:
            try:
                other = _timing(self.model(name), series)
            except InputError:  # A fault in a model that advice does not use must not stop it.
                differing.setdefault("a definition that cannot be read", []).append(name)
                continue
            if text := _differences(other, timing):
                differing.setdefault(text, []).append(name)
        return [
            f"advice follows {used.name}, but the members of {self.group} differ: "
            f"in {', '.join(names)}, {text}; choose one with --om"
            for text, names in differing.items()
        ]

    def notes_on_tuning(
        self, rule: Rule, used: OperatingModel, series: Collection[str], lags: Mapping[str, int]
    ) -> list[str]:
        if rule.tuned_on is None:
            return []
        group = str(rule.tuned_on[0])
        try:
            tuning = TestedOn.choose(self.catalogue, group, None)
            tuned = _timing(tuning.model(tuning.members[0]), series)
        except InputError:
            return [f"{rule.name} was tuned on {group}, whose lags cannot be read in this study"]
        timing = _timing(used, series) | {_lag_of(name): lag for name, lag in lags.items()}
        if text := _differences(tuned, timing):
            return [f"{rule.name} was tuned on {group}, where {text} as in this advice"]
        return []

    def notes_on_parameters(self, rule: Rule) -> list[str]:
        parameters = self.trial.parameters
        # In TOML, rule.parameter is a nested table unless the key is in quotes.
        wanted = {key: value for key, value in parameters.items() if not isinstance(value, dict)}
        wanted |= {key.removeprefix(f"{rule.name}."): value for key, value in wanted.items()}
        if isinstance(parameters.get(rule.name), dict):
            wanted |= parameters[rule.name]
        return [
            f"{self.trial_path} sets {key} = {value!r} for its own list of rules, but advice has "
            f"{rule.parameters[key]!r}; to match the trial, use --set {key}={value}"
            for key, value in wanted.items()
            if key in rule.parameters and not _is_same(rule.parameters[key], value)
        ]


def _why_it_matters(
    other: OperatingModel, used: OperatingModel, series: Collection[str], is_ours: bool
) -> str:
    """How advice would differ on the `other` model. The data are of the `used` one if `is_ours`."""
    its_series = sorted(other.definition.series.keys() & set(series))
    is_same_fishery = bool(other.definition.stocks.keys() & used.definition.stocks.keys())
    if not is_same_fishery:
        return f"the model has {its_series[0]}" if its_series and not is_ours else ""
    if not is_ours:
        return ""
    if only_its := [name for name in its_series if name not in used.definition.series]:
        return f"the model has {only_its[0]}"
    return _differences(_timing(other, series), _timing(used, series))


def _is_same(used: Any, wanted: Any) -> bool:
    """TOML has only lists, where a rule's default may be a tuple or an array."""
    if isinstance(wanted, list):
        return isinstance(used, Iterable) and list(used) == wanted
    return not isinstance(used, np.ndarray) and used == wanted


def first_decision_year(model: BaseDefinition) -> int:
    future = model.projection
    return min(future.decision_years or [model.last_year + 1 + future.agreed_years])


def _lag_of(series: str) -> str:
    return f"the lag of {series}"


def _timing(om: OperatingModel, series: Collection[str]) -> dict[str, object]:
    """When the rule decides, and when its data arrive."""
    model = om.definition
    future = model.projection
    timing: dict[str, object] = {
        "tac_interval": future.tac_interval,
        "decision_years": future.decision_years,
        "catch_lag": future.catch_lag,
    }
    if future.tac_interval > 1:
        timing["the first decision year"] = first_decision_year(model)
    for name, index in model.series.items():
        if name in series:
            timing[_lag_of(name)] = model.lag(name)
            timing[f"the interval of {name}"] = future.index(name, not index.fleet).interval
    return timing


def _differences(other: Mapping[str, object], used: Mapping[str, object]) -> str:
    return ", and ".join(
        f"{what} is {value}, not {used[what]}"
        for what, value in other.items()
        if used.get(what, value) != value
    )
