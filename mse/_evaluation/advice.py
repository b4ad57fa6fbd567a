"""The TAC from real data, by the very code that was tested."""

import logging
import math
from collections.abc import Mapping
from typing import Any

from mse._evaluation.tested_on import TestedOn, first_decision_year
from mse._rules.calling import decide
from mse._rules.decision import Aim
from mse._rules.loading import RuleLike, load_rules
from mse._rules.real_catches import read_catches
from mse._rules.real_data import RealIndices
from mse._rules.real_observations import RealObservations
from mse._rules.real_review import review_reasons
from mse._rules.rule import Rule
from mse._study.definitions.catalogue import Catalogue, OperatingModel
from mse._study.folders import Study
from mse._study.tables.columns import LAST_YEAR
from mse._study.tables.inputs import Input
from mse._support.errors import InputError, RuleError, show
from mse._support.paths import PathLike

log = logging.getLogger("mse")

# What a rule records under one of these names is shown as rule.NAME.
RESERVED = ("cmp", "year", "tac", "previous_tac", "rule_tac", "om", "review", "notes")


def advise(
    study: Study,
    cmp: RuleLike,
    *,
    year: int,
    indices: list[Input],
    previous_tac: float,
    shares: Mapping[str, float],
    catch: list[Input],
    past_tacs: Mapping[int, float],
    fleet_tacs: Mapping[str, float],
    lags: Mapping[str, int],
    om: str | None,
    trial: PathLike | None,
    parameters: Mapping[str, Any],
) -> dict[str, Any]:
    _check_options(year, previous_tac, past_tacs, lags)
    (rule,) = load_rules(study, [cmp], parameters)
    rule.check_complete()
    tested = TestedOn.choose(Catalogue(study), om, trial)
    model = tested.model(tested.members[0])

    real = RealIndices(indices, year, model, lags, is_chosen=not tested.is_bundled_default)
    catches = read_catches(catch, real)
    tacs = {**past_tacs, year - 1: previous_tac}
    data = RealObservations(real, catches, tacs, shares, fleet_tacs)
    if real.is_ours:
        data.first_year = min(first_decision_year(model.definition), year)
    is_held, notes = _place_in_cycle(model, year) if real.is_ours else (False, [])
    try:
        by_rule, others = _decision(rule, data)
    except RuleError as error:
        if not is_held:
            show(real.notes + catches.notes + data._notes_on_use())  # They may hold the cause.
            raise
        # Simulation never calls the rule in such a year, so it need not work in one.
        by_rule, others = math.nan, {}
        notes.append(f"the rule itself gives no TAC this year: {error}")
    finally:
        real.check_use(data._asked)
        notes += tested.check_rivals(model, {name for name, _ in data._asked}, real.is_ours)

    if others and math.isnan(by_rule):
        notes.append("the rule sets an F, so the TAC needs a forecast from an assessment")
    notes += real.notes + catches.notes + data._notes_on_use()
    if real.is_ours:
        series = {name for name, _ in data._asked}
        notes += tested.notes_on_members(model, series)
        notes += tested.notes_on_tuning(rule, model, series, lags)
        notes += tested.notes_on_parameters(rule)
    notes = list(dict.fromkeys(notes))
    review = review_reasons(real, data._asked)
    show(notes)
    for reason in review:
        log.warning("The rule is due for review: %s", reason)

    result = {
        "cmp": rule.name,
        "year": year,
        "tac": float(previous_tac) if is_held else by_rule,
        **({f"tac.{name}": float(own) for name, own in fleet_tacs.items()} if is_held else {}),
        **({"rule_tac": by_rule} if is_held else {}),
        **{f"rule_{name}" if is_held else name: value for name, value in others.items()},
        "unconstrained_tac": by_rule,
        "previous_tac": previous_tac,
    }
    for name, value in (data._working or {}).items():
        result[f"rule.{name}" if name in (*RESERVED, *others) else name] = value
    return result | {"om": model.name, "review": review, "notes": notes}


def _check_options(
    year: int, previous_tac: float, past_tacs: Mapping[int, float], lags: Mapping[str, int]
) -> None:
    if not 1 < year <= LAST_YEAR:
        raise InputError(f"year: expected a year up to {LAST_YEAR}, found {year}")
    if any(not 0 < earlier < year - 1 for earlier in past_tacs):
        raise InputError(
            f"past TAC: expected years before {year - 1}; that year's is the previous TAC"
        )
    if not 0 <= previous_tac < math.inf:
        raise InputError("previous TAC: expected a finite number of zero or more")
    if not all(0 <= tac < math.inf for tac in past_tacs.values()):
        raise InputError("past TAC: expected a finite number of zero or more")
    if not all(isinstance(years, int) and years >= 1 for years in lags.values()):
        raise InputError("lag: expected whole years of 1 or more")


def _decision(rule: Rule, data: RealObservations) -> tuple[float, dict[str, float]]:
    """The whole TAC, which is NaN under an F, and whatever the rule sets in its place."""
    aim, values = decide(rule, data, lambda _: f"real data, year {data.year}")
    if data._refusals:
        raise RuleError(f"rule {rule.name}, real data, year {data.year}: {data._refusals[0]}")
    if aim == Aim.TAC:
        return float(values[0, 0]), {}
    name = "f" if aim == Aim.F else "tac"
    owners = data.fleets if aim == Aim.TAC_BY_FLEET else data.stocks
    each = {f"{name}.{owner}": float(own[0]) for owner, own in zip(owners, values, strict=True)}
    return math.nan if aim == Aim.F else float(values.sum()), each


def _place_in_cycle(om: OperatingModel, year: int) -> tuple[bool, list[str]]:
    """Whether the TAC of `year` is carried over from the year before, with notes."""
    future = om.definition.projection
    if year in future.agreed_tac:
        return False, [
            f"{om.name} has the TAC of {year} as agreed, at {future.agreed_tac[year]:g}; "
            "this is the rule's answer, which simulation does not use in that year"
        ]
    if future.decision_years:
        if year in future.decision_years or year < min(future.decision_years):
            return False, []
        return True, [
            f"{year} is not among the decision_years of {om.name}. "
            "The TAC stays at the previous TAC, and rule_tac is what the rule would give"
        ]
    interval = future.tac_interval
    first = first_decision_year(om.definition)
    cycle = f"{om.name} sets the TAC every {interval} years from {first}"
    if year < first:
        return False, [f"{cycle}; {year} is taken as a decision year"] if interval > 1 else []
    since = (year - first) % interval
    if since == 0:
        return False, []
    return True, [
        f"{year} is not a decision year: {cycle}, next for {year - since + interval}. "
        "The TAC stays at the previous TAC, and rule_tac is what the rule would give"
    ]
