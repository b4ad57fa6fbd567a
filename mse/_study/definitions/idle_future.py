"""Keys of [projection] that are valid in themselves, but could not act in this model."""

from collections.abc import Iterator

import numpy as np

from mse._equations.life import Moment
from mse._study.definitions.findings import Finding
from mse._study.definitions.future import FutureIndex
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model


def idle_in_projection(model: Model | GivenModel) -> Iterator[Finding]:
    for key, why in (*_fishing(model), *_recruitment(model), *_indices(model)):
        yield f"projection.{key}", why


def _fishing(model: Model | GivenModel) -> Iterator[Finding]:
    future = model.projection
    years = model.projection.years_after(model.last_year)
    ends = f"the projection ends in {years[-1]}"
    if future.agreed_years > len(years):
        yield "agreed_f" if max(future.agreed_f, default=0) > years[-1] else "agreed_tac", ends
    if future.decision_years and min(future.decision_years) > years[-1]:
        yield "decision_years", ends
    for name, change in future.changes.items():
        if min(change.factor or change.values) > years[-1]:
            yield f"changes.{name}", ends
        elif change.factor and all(factor == 1 for factor in change.factor.values()):
            yield f"changes.{name}", "every factor is 1"
        elif change.of == "maturity" and change.season not in (None, _spawning_season(model)):
            yield f"changes.{name}", f"the fish spawn in season {_spawning_season(model)}"
    if future.banking and not any(future.banking):
        yield "banking", "every share is 0"
    if future.implementation_correlation and not future.implementation_sd:
        yield "implementation_correlation", "implementation_sd is 0"
    for name, discards in future.discards.items():
        if discards.changed("ages") and not discards.extra:
            yield f"discards.{name}.ages", "extra is 0"
    sectors = [sector.fleets for sector in future.sectors.values() if sector.share]
    takers = [[n for n, f in model.fleets.items() if s in f.selectivity] for s in model.stocks]
    groups = [*(sectors or [list(model.fleets)]), *takers]
    has_seasons = len(model.seasons) > 1
    if future.season_split and not has_seasons:
        yield "season_split", "there is one season"
    if future.split_years and not has_seasons and all(len(fleets) <= 1 for fleets in groups):
        yield "split_years", "no sector or stock has two fleets to split its catch between"
    if future.cpue_fleets == []:
        yield "cpue_fleets", "an empty list stands for all the fleets"
    if len(model.fleets) == 1:
        for key in future.changed("agreed_split", "fleet_order"):
            yield key, "there is one fleet"
    if all(len(fleet.selectivity) == 1 for fleet in model.fleets.values()):
        for key in future.changed("ratio_years", "ratio_varies", "ratio_factor"):
            yield key, "no fleet takes two stocks"
    if future.agreed_years >= len(years):
        for key in future.changed("tac_interval", "capacity", "banking"):
            yield key, "it counts from the rule's first year, and every TAC is agreed"


def _spawning_season(model: Model | GivenModel) -> int:
    return Moment.of(model.spawn_time, np.array(model.seasons)).season + 1


def _recruitment(model: Model | GivenModel) -> Iterator[Finding]:
    future = model.projection
    can_recentre = future.resample.recruitment and future.recruitment_centre
    if "recentred" in future.resample.model_fields_set and not can_recentre:
        yield "resample.recentred", "it needs resample.recruitment and recruitment_centre"
    if future.resample.recruitment:
        for key in future.changed("recruitment_correlation", "recruitment_clip"):
            yield key, "past residuals are resampled as they are"
        if not future.uncertain_ages:
            for key in future.changed("recruitment_sd", "recruitment_years"):
                yield key, "past residuals are resampled, and there are no uncertain_ages"
    elif future.recruitment_sd == 0:
        for key in future.changed("recruitment_correlation", "recruitment_clip"):
            yield key, "recruitment_sd is 0"
    if (
        isinstance(model, GivenModel)
        and "from_draws" in future.model_fields_set
        and not future.from_draws
    ):
        yield "from_draws", "a given model always projects from the draws that its tables have"
    if future.resample.biology and isinstance(model, Model):
        yield "resample.biology", "only a given model can resample its biology"
    if future.recruitment_years and isinstance(model, GivenModel):
        yield "recruitment_years", "a given model states its own sd"
    elif future.recruitment_years and future.recruitment_sd is not None:
        yield "recruitment_years", "projection.recruitment_sd is set, and takes its place"


def _indices(model: Model | GivenModel) -> Iterator[Finding]:
    future = model.projection
    for kind, is_survey in (("cpue", False), ("surveys", True)):
        of_kind = [name for name, index in model.indices.items() if is_survey != bool(index.fleet)]
        for key in getattr(future, kind).changed():
            own = [future.indices.get(name, FutureIndex()).model_fields_set for name in of_kind]
            reached = [name for name, keys in zip(of_kind, own, strict=True) if key not in keys]
            whys = [_why_idle(model, name, key) for name in reached]
            if not of_kind:
                yield (
                    f"{kind}.{key}",
                    f"the model has no {'survey' if is_survey else 'CPUE series'}",
                )
            elif not reached:
                yield f"{kind}.{key}", "every such series has its own setting in projection.indices"
            elif all(whys):
                yield f"{kind}.{key}", str(whys[0])
            elif key == "missing":
                yield from _years_never_generated(model, kind, reached)
    for name in future.new_indices:
        yield from _years_never_generated(model, f"new_indices.{name}", [name])
    for name, settings in future.indices.items():
        for key in settings.changed():
            if why := _why_idle(model, name, key):
                yield f"indices.{name}.{key}", why
            elif key == "missing":
                yield from _years_never_generated(model, f"indices.{name}", [name])


def _why_idle(model: Model | GivenModel, series: str, key: str) -> str | None:
    settings = model.projection.index(series, is_survey=not model.indices[series].fleet)
    if settings.generate or key in ("generate", "lag"):  # These two act on the real data too.
        return None
    return f"{series} has generate = false"


def _years_never_generated(
    model: Model | GivenModel, table: str, series: list[str]
) -> Iterator[Finding]:
    """Those of `missing`. The list's other years still act."""
    first = min(model.first_generated_year(name) for name in series)
    last = model.projection.years_after(model.last_year)[-1]
    missing = model.projection.index(series[0], not model.series[series[0]].fleet).missing
    if idle := [str(year) for year in missing if not first <= year <= last]:
        why = f"only {first}-{last} are generated, and real values are never left out"
        yield f"{table}.missing[{', '.join(idle)}]", why
