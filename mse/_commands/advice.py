"""`mse advice`: the TAC from real data, by the very code that was tested."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from mse._evaluation.advice import advise
from mse._rules.loading import RuleLike
from mse._study.folders import Study
from mse._study.tables.inputs import Tables, inputs_of
from mse._support.paths import PathLike

if TYPE_CHECKING:
    import pandas as pd


def advice(
    cmp: RuleLike,
    *,
    year: int,
    indices: Tables,
    previous_tac: float,
    share: Mapping[str, float] | None = None,
    catch: "Tables | None" = None,
    past_tac: Mapping[int, float] | None = None,
    fleet_tac: Mapping[str, float] | None = None,
    lag: Mapping[str, int] | None = None,
    om: str | None = None,
    trial: PathLike | None = None,
    set: Mapping[str, Any] | None = None,
    study: PathLike | None = None,
) -> "pd.Series[Any]":
    """The TAC for `year`, with `unconstrained_tac`, the rule's working, `review` and `notes`.

    The series, their lags and the decision years are those of the model `om` (by default, the
    trial's first) under `trial`, as in `run`, unless `lag` says otherwise. `share` is each stock's
    part of the latest known catch; one stock may be left out. `catch` and `past_tac` are needed
    only by rules that look further back, and `fleet_tac` by those that use each fleet's last TAC.
    Between decision years `tac` is the previous TAC, and
    `rule_tac` is what the rule would give. `indices` and `catch` are each a file, a DataFrame or
    a list of those.
    """
    import pandas as pd

    result = working(
        cmp,
        year,
        indices,
        previous_tac,
        share,
        catch,
        past_tac,
        lag,
        om,
        set,
        study,
        trial=trial,
        fleet_tac=fleet_tac,
    )
    return pd.Series(result, dtype=object)


def working(
    cmp: RuleLike,
    year: int,
    indices: Tables,
    previous_tac: float,
    share: Mapping[str, float] | None,
    catch: "Tables | None",
    past_tac: Mapping[int, float] | None,
    lag: Mapping[str, int] | None,
    om: str | None,
    parameters: Mapping[str, Any] | None,
    study: PathLike | None,
    *,
    trial: PathLike | None = None,
    fleet_tac: Mapping[str, float] | None = None,
) -> dict[str, Any]:
    """The same as a plain dictionary: the command line answers sooner without pandas."""
    has_catch = bool(catch) if isinstance(catch, str | list | tuple) else catch is not None
    return advise(
        Study.at(study),
        cmp,
        year=year,
        indices=inputs_of(indices, "indices"),
        previous_tac=previous_tac,
        shares=share or {},
        catch=inputs_of(catch, "catch") if has_catch else [],
        past_tacs=past_tac or {},
        fleet_tacs=fleet_tac or {},
        lags=lag or {},
        om=om,
        trial=trial,
        parameters=parameters or {},
    )
