import numpy as np

import mse
from mse import parts


@mse.cmp(tune="target")
def hockey_stick(
    data: mse.Observations,
    index: str,
    target: float,
    trigger: float,
    limit: float = 0.0,
    sets: str = "F",
    stock: str | None = None,
) -> np.ndarray | mse.F:
    """Fish at `target` above a trigger biomass, and less below it, down to nothing at `limit`.

    With `sets = "F"` the target is an F. With "TAC" it is the share of the index that is taken.
    """
    if sets not in ("F", "TAC") or not 0 <= limit < trigger:
        raise mse.InputError('expected sets = "F" or "TAC", and a limit from 0 to under trigger')
    biomass = parts.latest(data, index, parts.only_stock(data, stock))
    rate = target * np.clip((biomass - limit) / (trigger - limit), 0, 1)
    data.record("biomass", biomass)
    data.record("rate", rate)
    return mse.F(rate) if sets == "F" else rate * biomass
