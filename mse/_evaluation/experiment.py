"""Turns a trial and the options of a command into models and rules that are ready to run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from mse._projection.setup import Setup, prepare
from mse._rules.loading import RuleLike, load_rules
from mse._rules.rule import Rule
from mse._statistics.statistics import Frame, findings, standard_statistics
from mse._study.definitions.catalogue import Catalogue, OperatingModel
from mse._study.definitions.trial import Trial
from mse._study.definitions.trials import choose_trial
from mse._study.folders import Study
from mse._support.errors import InputError, Problems
from mse._support.hashes import digest
from mse._support.paths import PathLike


@dataclass(frozen=True)
class Experiment:
    name: str
    trial: Trial
    groups: dict[str, dict[str, float]]  # Each model or set asked for, with its members' weights.
    models: dict[str, OperatingModel]
    setups: dict[str, Setup]
    rules: list[Rule]
    replicates: int
    seed: int

    def hash_of(self, group: str) -> str:
        return digest(
            [[model_hash(self.models[om]), weight] for om, weight in self.groups[group].items()]
        )

    def outdated_tunings(self) -> list[str]:
        return [
            f"{rule.name} was tuned on another version of {rule.tuned_on[0]}; tune it again"
            for rule in self.rules
            if rule.tuned_on
            and rule.tuned_on[0] in self.groups
            and rule.tuned_on[1] != self.hash_of(rule.tuned_on[0])
        ]


def listed(value: Any) -> list[Any]:
    if isinstance(value, Sequence) and not isinstance(value, str):
        return list(value)
    return [] if value is None else [value]


def frame_of(setup: Setup) -> Frame:
    return Frame(setup.stocks, setup.past_years, setup.years, setup.past, setup.reference)


def model_hash(om: OperatingModel) -> str:
    return digest(
        [om.fit_hash, om.definition.projection.model_dump(mode="json", exclude_defaults=True)]
    )


def assemble(
    study: Study,
    trial: PathLike | None,
    om: str | Sequence[str] | None,
    cmp: RuleLike | Sequence[RuleLike] | None,
    parameters: Mapping[str, Any] | None,
    replicates: int | None,
    seed: int | None,
    first_group_only: bool = False,
) -> Experiment:
    for key, number, least in (("replicates", replicates, 1), ("seed", seed, 0)):
        if number is not None and not (isinstance(number, Integral) and number >= least):
            raise InputError(f"{key}: expected a whole number of {least} or more, found {number}")
    catalogue, asked = Catalogue(study), listed(om)
    name, path, definition = choose_trial(catalogue, trial, asked)
    names = asked or definition.models[: 1 if first_group_only else None]
    if not names:
        raise InputError("expected a model: name one with --om, or in a trial (see `mse list`)")

    problems, groups, models, setups = Problems(), {}, {}, {}
    for group in names:
        with problems.collect():
            groups[group] = catalogue.members(group)
    overlay = (path, {"projection": definition.projection}) if definition.projection else None
    for member in dict.fromkeys(member for members in groups.values() for member in members):
        with problems.collect():
            models[member] = catalogue.model(member, overlay)
            setups[member] = prepare(models[member])
    with problems.collect():
        own = [
            str(path.parent / r) if r.endswith(".toml") or ".py" in r else r
            for r in definition.rules
        ]
        rules = load_rules(
            study,
            listed(cmp) or own or ["zero", "constant"],
            {} if cmp else _flat(definition.parameters),
        )
        rules = load_rules(study, rules, parameters or {})
    problems.raise_any()

    first = next(iter(setups.values()))
    if not definition.statistics:
        standard = standard_statistics(frame_of(first), first.decision_years.start)
        definition = definition.model_copy(update={"statistics": standard})
    for setup in setups.values():
        if (setup.stocks, setup.years) != (first.stocks, first.years):
            raise InputError(
                f"{first.name} and {setup.name} differ in stocks or years; run them apart"
            )
        problems += [f"{path}, {text}" for text in findings(definition, frame_of(setup))]
    problems.raise_any()
    seed = definition.seed if seed is None else int(seed)
    return Experiment(
        name,
        definition,
        groups,
        models,
        setups,
        rules,
        int(replicates or definition.replicates),
        seed,
    )


def _flat(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """In TOML, rule.parameter is a nested table."""
    flat = {key: value for key, value in parameters.items() if not isinstance(value, dict)}
    for rule, table in parameters.items():
        flat |= (
            {f"{rule}.{key}": value for key, value in table.items()}
            if isinstance(table, dict)
            else {}
        )
    return flat
