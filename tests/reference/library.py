"""The only file here that uses the library's private names."""

import numpy as np
import xarray as xr

from mse._projection.batches import Batch, Part, gathered
from mse._projection.loop import project
from mse._projection.streams import Streams
from mse._rules.loading import load_rule
from mse._scenario.preparing import prepare
from mse._study.definitions.base import Strict as Table
from mse._study.definitions.catalogue import Catalogue
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.model import Model
from mse._study.folders import Study

__all__ = ["GivenModel", "Model", "Table"]


def models(folder, names):
    """The parsed inputs: each has a `definition` and its `data`."""
    catalogue = Catalogue(Study.at(folder))
    return {name: catalogue.model(name) for name in names}


def model(folder, name):
    return models(folder, [name])[name]


def stored_fit(om):
    return xr.load_dataset(om.draws_path if om.definition.projection.from_draws else om.fit_path)


class Random:
    """The random numbers of one replicate, by the name of their stream and their row in it."""

    def __init__(self, om, seed, replicate):
        stream = om.definition.projection.random_stream or om.fit_name
        self._streams = Streams(seed, stream, replicate)

    def normal(self, name, row, between=(0.0, 1.0)):
        """A standard normal, truncated to lie between two of its quantiles."""
        rows = np.empty((row + 1, 1))
        self._streams.normal(name, rows, 0.0, 1.0, between)
        return rows[row, 0]

    def choice(self, name, row, options):
        return options[self._streams.choices(name, (row + 1, 1), len(options))[row, 0]]


def run_in_memory(folder, oms, rule, replicates, seed):
    """What a run would store of each model, all in double precision, and batched as in a run.

    The result is by model, replicate and name. An index is named `index SERIES STOCK`, and has
    the years that end with the projection's.
    """
    loaded = load_rule(Study.at(folder), rule)
    parts = [Part(prepare(om, dynamic_B0=True), range(replicates)) for om in oms.values()]
    results = {}
    for batch in gathered(parts):
        projections = project(Batch(batch, seed), loaded, record=True)
        for part, projected in zip(batch, projections, strict=True):
            results[part.scenario.name] = [
                _of_replicate(part.scenario, projected, replicate)
                for replicate in range(replicates)
            ]
    return results


def _of_replicate(scenario, projected, replicate):
    arrays = {name: values[..., replicate] for name, values in projected.arrays.items()}
    arrays |= {f"recorded_{name}": own[..., replicate] for name, own in projected.recorded.items()}
    for series, values in zip(scenario.generated, arrays.pop("index").T, strict=True):
        arrays[f"index {series.series} {series.stock}"] = values
    by_draw = scenario.reference | {
        f"past_{name}": values for name, values in scenario.past.items()
    }
    return arrays | {name: values[replicate % len(values)] for name, values in by_draw.items()}
