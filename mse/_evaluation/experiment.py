"""Turns a trial and the options of a command into models and rules that are ready to run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

from mse._model.earlier import as_fitted
from mse._projection.scenario import Scenario
from mse._rules.loading import RuleLike, load_rules, split_function
from mse._rules.rule import Rule
from mse._scenario.preparing import prepare
from mse._statistics.statistics import needs_dynamic_B0, standard_statistics
from mse._statistics.trajectories import B_START, Frame
from mse._statistics.undefined import findings
from mse._study.definitions.catalogue import Catalogue, OperatingModel
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.idle import idle_keys
from mse._study.definitions.layers import merged
from mse._study.definitions.trial import Trial
from mse._study.definitions.trials import choose_trial
from mse._study.folders import Study
from mse._support.errors import WARNING, InputError, Problems, unknown
from mse._support.hashes import digest
from mse._support.paths import PathLike, suffix_of, typed_path

MOST_REPLICATES_BY_FLEET = 10_000


@dataclass(frozen=True)
class Experiment:
    name: str
    study: Study
    trial: Trial
    groups: dict[str, dict[str, float]]  # Each model or set asked for, with its members' weights.
    sets: dict[str, dict[str, Any]]  # What a report says of those that are sets.
    models: dict[str, OperatingModel]
    scenarios: dict[str, Scenario]
    rules: list[Rule]
    replicates: int
    seed: int
    notes: list[str]  # What the user should know before trusting the results.
    records: bool = False  # Whether what the rules record is stored.

    def hash_of(self, group: str) -> str:
        return digest(
            [[model_hash(self.models[om]), weight] for om, weight in self.groups[group].items()]
        )

    @property
    def only_rule(self) -> Rule:
        if len(self.rules) > 1:
            raise InputError(f"expected one rule, found {len(self.rules)}")
        return self.rules[0]

    @property
    def doubts(self) -> list[str]:
        """The warnings without the notes, for a list that names them as such."""
        return [text.removeprefix(WARNING) for text in self.warnings if text.startswith(WARNING)]

    @property
    def warnings(self) -> list[str]:
        return self.notes + [
            f"warning: {rule.name} was tuned on another version of {rule.tuned_on[0]}; "
            "tune it again"
            for rule in self.rules
            if rule.tuned_on
            and rule.tuned_on[0] in self.groups
            and rule.tuned_on[1] != self.hash_of(rule.tuned_on[0])
        ]


def listed(value: Any) -> list[Any]:
    if isinstance(value, Sequence) and not isinstance(value, str):
        return list(value)
    return [] if value is None or (isinstance(value, str) and not value) else [value]


def frame_of(scenario: Scenario) -> Frame:
    return Frame(
        stocks=scenario.stocks,
        past_years=scenario.past_years,
        years=scenario.years,
        past=scenario.past,
        reference=scenario.reference,
        draws=scenario.draws,
        spin_up_years=scenario.management.spin_up_years,
        areas=scenario.areas,
        fleets=scenario.fleet_areas,
        bycatch_fleets=scenario.bycatch_fleets,
        kobe=scenario.kobe,
        extras=scenario.extras,
    )


def starting_biomass(scenarios: Mapping[str, Scenario]) -> int | str:
    """As a statistic's `over`. A rule that fishes before the first spawning must not move it."""
    start = frame_of(next(iter(scenarios.values()))).future_years[0]
    is_moved = any(own.spawns_later and start in own.ruled_years for own in scenarios.values())
    return B_START if is_moved else start


def model_hash(om: OperatingModel) -> str:
    settings = om.definition.projection.model_dump(mode="json", exclude_defaults=True)
    is_sampled = om.definition.projection.from_draws and om.draws_path.exists()
    sample = [digest(om.draws_path.read_bytes())] if is_sampled else []
    return digest([om.fit_hash, settings, *sample])


def model_key(om: OperatingModel) -> str:
    """Covers all that a projection of the model rests on, but the library's code."""
    stated = om.definition.projection.model_dump(mode="json", exclude_unset=True)
    return digest([om.name, om.fit_name, model_hash(om), repr(stated), stored_fit_hash(om)])


def stored_fit_hash(om: OperatingModel) -> str | None:
    return digest(om.fit_path.read_bytes()) if om.fit_path.exists() else None


def assemble(
    study: Study,
    trial: PathLike | None,
    om: str | Sequence[str] | None,
    cmp: RuleLike | Sequence[RuleLike] | None,
    parameters: Mapping[str, Any] | None,
    replicates: int | None,
    seed: int | None,
    first_group_only: bool = False,
    also_on: Sequence[str] = (),
    projection: Mapping[str, Any] | None = None,
    to_tune: bool = False,
) -> Experiment:
    """`also_on` names more models or sets, and `projection` is laid over the trial's.

    A rule that is there `to_tune` takes the parameters of a trial that was named.
    """
    for key, number, least in (("replicates", replicates, 1), ("seed", seed, 0)):
        if number is not None and not (isinstance(number, Integral) and number >= least):
            raise InputError(f"{key}: expected a whole number of {least} or more, found {number}")
    catalogue = Catalogue(study)
    asked = [catalogue.name_of(typed) for typed in listed(om)]
    name, path, definition = choose_trial(catalogue, trial, asked)
    names = asked or definition.models[: 1 if first_group_only else None]
    if not names:
        raise InputError("expected a model: name one with --om, or in a trial (see `mse list`)")

    names = list(dict.fromkeys([*names, *map(catalogue.name_of, also_on)]))
    if projection:
        changed = merged(definition.projection, dict(projection))
        definition = definition.model_copy(update={"projection": changed})

    problems = Problems()
    groups, models, scenarios = {}, {}, {}
    notes: list[str] = []
    for group in names:
        with problems.collect():
            groups[group] = catalogue.members(group)
    overlay = (path, {"projection": definition.projection}) if definition.projection else None
    for member in dict.fromkeys(member for members in groups.values() for member in members):
        with problems.collect():
            models[member] = as_fitted(catalogue, member, overlay)
            scenario = prepare(models[member], dynamic_B0=needs_dynamic_B0(definition))
            keeps_fleets = _keeps_fleets(scenario, definition, replicates or definition.replicates)
            scenarios[member] = replace(scenario, keeps_fleets=keeps_fleets)
            notes += [f"warning: {text}" for text in scenario.warnings]
    problems += [f"{path}, {text}" for text in _unknown_groups(catalogue, definition)]
    with problems.collect():
        rules = _rules(study, path, definition, cmp, parameters or {}, to_tune and bool(trial))
    problems.raise_any()

    first = next(iter(scenarios.values()))
    if not definition.statistics:
        first_decision = first.years.start + len(first.management.agreed)
        standard = standard_statistics(frame_of(first), first_decision, starting_biomass(scenarios))
        definition = definition.model_copy(update={"statistics": standard})
    for scenario in scenarios.values():
        if (scenario.stocks, scenario.years) != (first.stocks, first.years):
            raise InputError(
                f"{first.name} and {scenario.name} differ in stocks or years; run them apart"
            )
        if scenario.kobe != first.kobe:
            raise InputError(
                f"{first.name} and {scenario.name} differ in projection.kobe; "
                "give them the same, in the trial's projection"
            )
    by_model = {name: list(findings(definition, frame_of(own))) for name, own in scenarios.items()}
    for text in dict.fromkeys(text for own in by_model.values() for text in own):
        having = [name for name, own in by_model.items() if text in own]
        which = f" (in {', '.join(having)})" if len(having) < len(scenarios) else ""
        problems.append(f"{path}, {text}{which}")
    problems.raise_any()
    notes += [f"warning: {text}" for text in _idle_settings(list(models.values()), path)]
    notes += _doubts(list(models.values()))
    notes += _draws_left_out(models, scenarios, int(replicates or definition.replicates))
    if listed(cmp):
        notes += _parameters_left_out(path, definition, rules)
    return Experiment(
        name=name,
        study=study,
        trial=definition,
        groups=groups,
        sets={own: catalogue.about_set(own) for own in groups if catalogue.is_set(own)},
        models=models,
        scenarios=scenarios,
        rules=rules,
        replicates=int(replicates or definition.replicates),
        seed=definition.seed if seed is None else int(seed),
        notes=list(dict.fromkeys(notes)),
    )


def _keeps_fleets(scenario: Scenario, trial: Trial, replicates: int) -> bool:
    """The catch of each fleet can be half the size of a run, so a large one leaves it out."""
    is_asked = any(own.fleet or (own.area and own.of == "tac") for own in trial.statistics.values())
    is_needed = is_asked or bool(scenario.bycatch_fleets)  # To split a TAC without them.
    return is_needed or (scenario.keeps_fleets and replicates <= MOST_REPLICATES_BY_FLEET)


def _rules(
    study: Study,
    path: Path,
    trial: Trial,
    cmp: RuleLike | Sequence[RuleLike] | None,
    parameters: Mapping[str, Any],
    takes_the_trials: bool,
) -> list[Rule]:
    if listed(cmp):
        rules = load_rules(study, listed(cmp), parameters)
        return [
            # A rule that cannot run without them takes them in any case.
            load_rules(study, [rule], _left_out(trial, rule))[0]
            if takes_the_trials or rule.lacking
            else rule
            for rule in rules
        ]
    own = []
    for text in trial.rules or ["zero", "constant"]:
        file, function = split_function(text)
        if suffix_of(file) in (".py", ".toml"):
            text = str(typed_path(file, path.parent)) + (f":{function}" if function else "")
        own.append(text)
    return load_rules(study, load_rules(study, own, _flat(trial.parameters)), parameters)


def _idle_settings(models: list[OperatingModel], trial: Path) -> list[str]:
    """A trial's key is laid over every model, so it is enough that it acts in one."""
    by_model = [idle_keys(om) for om in models]
    return [
        str(idle)
        for own in by_model
        for idle in own
        if idle.path != trial or all(idle.key in [i.key for i in other] for other in by_model)
    ]


def _unknown_groups(catalogue: Catalogue, trial: Trial) -> Iterator[str]:
    known = [*catalogue.entries, *catalogue.sets, *catalogue.unreadable]
    for key, names in (("decide_on", trial.decide_on.values()), ("plot_files", trial.plot_files)):
        for name in names or ():
            if name.split("+")[0] not in known:
                yield f"key {key}: {unknown('model or set', name, known)}"
            elif key == "plot_files" and trial.models and name not in trial.models:
                yield f"key plot_files: {name} is not one of the trial's models, so it has no plots"


def _doubts(models: list[OperatingModel]) -> list[str]:
    notes = [f"note: {text}" for om in models for text in om.notes]
    units = sorted({om.definition.units for om in models} - {""})
    if len(units) > 1:
        notes.append(f"warning: the models are in {' and '.join(units)}; nothing is converted")
    if len({om.definition.projection.fbar_ages for om in models}) > 1:
        notes.append("note: the models differ in fbar_ages, so an F is not the same in each")
    return notes


def _draws_left_out(
    models: dict[str, OperatingModel], scenarios: dict[str, Scenario], replicates: int
) -> list[str]:
    """Our own draws are shuffled. Those of a table may be in any order."""
    return [
        f"note: the replicates take only the first {replicates} of {name}'s {scenario.draws} draws"
        for name, scenario in scenarios.items()
        if isinstance(models[name].definition, GivenModel) and replicates < scenario.draws
    ]


def _left_out(trial: Trial, rule: Rule) -> dict[str, Any]:
    """The trial's parameters that are meant for this rule, and that nothing else has set."""
    found = {}
    for key, value in _flat(trial.parameters).items():
        owner, _, parameter = key.rpartition(".")
        is_meant = owner in ("", rule.name) and parameter in rule.parameters
        if is_meant and parameter not in rule.changes:
            found[key] = value
    return found


def _parameters_left_out(path: Path, trial: Trial, rules: list[Rule]) -> list[str]:
    return [
        f"note: {path} sets {key} only for its own list of rules; to give it to "
        f"{rule.name} here, add --set {key.rpartition('.')[2]}={value}"
        for rule in rules
        for key, value in _left_out(trial, rule).items()
    ]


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
