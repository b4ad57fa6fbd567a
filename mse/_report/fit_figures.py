"""What an assessment scientist looks at after a fit."""

from pathlib import Path

import xarray as xr

from mse._likelihood.problem import Problem
from mse._model.stored import estimates
from mse._report.data_fits import DataCharts
from mse._report.fitted_stock import StockCharts
from mse._report.pictures import write_pictures
from mse._study.definitions.catalogue import OperatingModel
from mse._study.definitions.model import Model
from mse._support.paths import file_name


def write_all(om: OperatingModel, fit: xr.Dataset, folder: Path, name: str | None = None) -> None:
    assert isinstance(om.definition, Model)
    problem = Problem(om.definition, om.data)
    x = problem.parameters.starting_from(estimates(fit))
    name = name or om.name
    for chart in (
        *StockCharts(name, problem, x, fit).charts(),
        *DataCharts(name, problem, x).charts(),
    ):
        write_pictures({file_name(chart.name): chart}, folder / "plots")
