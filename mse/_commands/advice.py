"""`mse advice`: the TAC from real data, by the very code that was tested."""

import logging
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mse._rules.calling import decide
from mse._rules.loading import RuleLike, load_rules
from mse._rules.real_data import RealData
from mse._study.definitions.catalogue import Catalogue
from mse._study.definitions.trials import default_trial, load_trial
from mse._study.folders import Study
from mse._study.tables.columns import LAST_YEAR
from mse._support.errors import InputError
from mse._support.paths import PathLike

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("mse")


def advice(
    cmp: RuleLike,
    *,
    year: int,
    indices: PathLike,
    previous_tac: float,
    share: Mapping[str, float] | None = None,
    catch: PathLike | None = None,
    past_tac: Mapping[int, float] | None = None,
    lag: Mapping[str, int] | None = None,
    om: str | None = None,
    set: Mapping[str, Any] | None = None,
    study: PathLike | None = None,
) -> "pd.Series[Any]":
    """The TAC for `year`, with `unconstrained_tac`, the rule's working, `review` and `notes`.

    The series and their lags are those of the model `om` (by default, the default trial's first),
    unless `lag` says otherwise. `share` is each stock's part of the latest known catch; one stock
    may be left out. `catch` and `past_tac` are needed only by rules that look further back.
    """
    import pandas as pd

    return pd.Series(
        working(cmp, year, indices, previous_tac, share, catch, past_tac, lag, om, set, study),
        dtype=object,
    )


def working(
    cmp: RuleLike,
    year: int,
    indices: PathLike,
    previous_tac: float,
    share: Mapping[str, float] | None,
    catch: PathLike | None,
    past_tac: Mapping[int, float] | None,
    lag: Mapping[str, int] | None,
    om: str | None,
    parameters: Mapping[str, Any] | None,
    study: PathLike | None,
) -> dict[str, Any]:
    """The same as a plain dictionary: the command line answers sooner without pandas."""
    if not 1 < year <= LAST_YEAR:
        raise InputError(f"year: expected a year up to {LAST_YEAR}, found {year}")
    if any(not 0 < earlier < year - 1 for earlier in past_tac or {}):
        raise InputError(
            f"past TAC: expected years before {year - 1}; that year's is the previous TAC"
        )
    tacs = {**(past_tac or {}), year - 1: previous_tac}
    if not all(0 <= tac < math.inf for tac in tacs.values()):
        raise InputError("previous TAC: expected a finite number of zero or more")
    if not all(isinstance(years, int) and years >= 1 for years in (lag or {}).values()):
        raise InputError("lag: expected whole years of 1 or more")
    found = Study.at(study)
    (rule,) = load_rules(found, [cmp], parameters or {})
    rule.check_complete()
    name, model = _tested_on(found, om)

    real = RealData(year, model)
    real.read_indices(Path(indices), lag or {})
    data = real.observations(tacs, share or {}, Path(catch) if catch else None)
    data._working = {}
    try:
        tac = float(decide(rule, data, "real data", None, probe=False)[0])
    finally:
        real.check_use(data._asked)
    review = real.review_reasons(data._asked)
    for note in real.notes:
        log.info("note: %s", note)
    for reason in review:
        log.warning("The rule is due for review: %s", reason)
    result = {
        "cmp": rule.name,
        "year": year,
        "tac": tac,
        "unconstrained_tac": tac,
        "previous_tac": previous_tac,
    }
    recorded = {
        f"rule.{k}" if k in ("cmp", "year", "tac", "previous_tac") else k: v
        for k, v in data._working.items()
    }
    return result | recorded | {"om": name, "review": review, "notes": real.notes}


def _tested_on(study: Study, om: str | None) -> tuple[str, Any]:
    catalogue, overlay = Catalogue(study), None
    if om is None and (trial := default_trial(study)):
        path, definition = load_trial(study, trial)
        om, overlay = (
            next(iter(definition.models), None),
            (path, {"projection": definition.projection}),
        )
    om = om or next(iter(catalogue.own_models()), None)
    if om is None:
        raise InputError(
            "expected a model, to say what the series and their lags are; name one with --om"
        )
    name = next(iter(catalogue.members(om)))
    return name, catalogue.model(name, overlay).definition
