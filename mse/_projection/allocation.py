"""How a TAC is split between fleets, and each fleet's effort between stocks (App.10.I.3-5)."""

from dataclasses import dataclass

import numpy as np

from mse._model.fishing_pattern import window
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._support.errors import InputError


@dataclass(frozen=True)
class Allocation:
    fleet_share: np.ndarray
    agreed_shares: dict[int, np.ndarray]  # By step: those of the years that have their own.
    fleet_order: np.ndarray  # Who fishes first where the limit on exploitation binds.
    ratio: np.ndarray  # (draw, stock, fleet): the mean F of each stock, relative within a fleet.
    ratio_sd: np.ndarray
    stock_share: np.ndarray  # (stock, fleet): how a stock's own TAC is split.
    mix: np.ndarray  # (draw, stock, fleet): the relative F of the fleets, in a year driven by F.

    def share_in(self, step: int) -> np.ndarray:
        return self.agreed_shares.get(step, self.fleet_share)

    @property
    def varying(self) -> np.ndarray:
        """The (stock, fleet) pairs whose ratio is drawn each year."""
        return np.argwhere(self.ratio_sd.any(axis=0)).astype(np.int64, order="C")


def allocate(model: Model | GivenModel, catch: np.ndarray, fishing: np.ndarray) -> Allocation:
    """`catch` is (year, stock, fleet), and `fishing` is the same by draw."""
    fleets = list(model.fleets)
    shares = _fleet_shares(model, catch.sum(axis=1))
    agreed = {
        year - model.last_year - 1: np.array([own.get(f, 0.0) for f in fleets]) / sum(own.values())
        for year, own in model.projection.agreed_split.items()
    }
    has_share = np.any([shares, *agreed.values()], axis=0)
    mean, sd = np.zeros((2, len(fishing), *catch.shape[1:]))
    for f, fleet in enumerate(fleets):
        takes = np.array([stock in model.fleets[fleet].selectivity for stock in model.stocks])
        if takes.sum() == 1 or not has_share[f] or not model.data.catch:
            mean[..., f] = takes
        else:
            mean[..., f], sd[..., f] = _f_ratios(model, fleet, fishing[..., f])
    order = [fleets.index(fleet) for fleet in model.projection.fleet_order or fleets]
    return Allocation(
        fleet_share=shares,
        agreed_shares=agreed,
        fleet_order=np.array(order, dtype=np.int64),
        ratio=mean,
        ratio_sd=sd,
        stock_share=_recent_split(model, catch[None])[0],
        mix=_recent_split(model, fishing),
    )


def _recent_split(model: Model | GivenModel, amounts: np.ndarray) -> np.ndarray:
    """From (draw, year, stock, fleet) to each fleet's part of the stock's, in split_years."""
    split = np.zeros((len(amounts), *amounts.shape[2:]))
    for s, stock in enumerate(model.stocks):
        own = amounts[:, :, s]
        recent = own[
            :, window(model.first_year, model.projection.split_years, own.any(axis=(0, 2)))
        ]
        takes = [stock in fleet.selectivity for fleet in model.fleets.values()]
        split[:, s] = recent.sum(axis=1) if recent.any() else takes
    total = split.sum(axis=-1, keepdims=True)
    return split / np.where(total > 0, total, 1)


def _fleet_shares(model: Model | GivenModel, catch: np.ndarray) -> np.ndarray:
    """Each sector's share, split between its fleets by their mean recent proportions."""
    fleets = list(model.fleets)
    shares = np.zeros(len(fleets))
    sectors = [(sector.share, sector.fleets) for sector in model.projection.sectors.values()]
    for share, names in sectors or [(1.0, fleets)]:
        places = [fleets.index(name) for name in names]
        own = catch[:, places]
        recent = own[window(model.first_year, model.projection.split_years, own.any(axis=1))]
        fished = recent[recent.any(axis=1)]
        if len(places) > 1 and share > 0 and not len(fished) and model.data.catch:
            raise InputError(
                f"key projection.split_years: no catch by {', '.join(names)} to split by"
            )
        split = (
            (fished / fished.sum(axis=1, keepdims=True)).mean(axis=0)
            if len(fished)
            else 1 / len(places)
        )
        shares[places] = share * split
    return shares / shares.sum()


def _f_ratios(
    model: Model | GivenModel, fleet: str, fishing: np.ndarray
) -> tuple[np.ndarray, np.ndarray | float]:
    """Mean and SD of each stock's F over that of the last stock that the fleet took every year.

    `fishing` is the fleet's, as (draw, year, stock).
    """
    future = model.projection
    recent = fishing[:, window(model.first_year, future.ratio_years, fishing.any(axis=(0, 2)))]
    fished = recent[:, recent.any(axis=(0, 2))]
    (steady,) = np.nonzero(fished.all(axis=(0, 1)) & fished.any(axis=(0, 1)))
    if len(steady) == 0:
        raise InputError(f"key projection.ratio_years: {fleet} took no stock in all of them")
    ratios = fished / fished[..., steady[-1], None] * future.ratio_factor
    ratios[..., steady[-1]] = 1.0
    varies = future.ratio_varies and ratios.shape[1] > 1
    return ratios.mean(axis=1), ratios.std(axis=1, ddof=1) if varies else 0.0
