"""Trajectories for other programs."""

import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
import rdata
import xarray as xr
from helpers import trajectories, write

import mse

# The slots are those of Slick 1.0.3. R checks that each class has them all, of these kinds.
IN_R = """
stand_in <- attach(NULL, name = "package:Slick")
stand_in$.packageName <- "Slick"
setClassUnion("numericOrNULL", c("numeric", "NULL"))
texts <- function(...) setNames(rep("character", ...length()), c(...))
named <- c(texts("Code", "Label", "Description"), Preset = "list")
plot <- c(named, Value = "array", Misc = "list")
timed <- c(Time = "numeric", texts("TimeLab"), Target = "numericOrNULL", Limit = "numericOrNULL")
parts <- list(
  MPs = c(named, texts("Color")),
  OMs = c(Factors = "data.frame", Design = "data.frame", Preset = "list"),
  Boxplot = c(plot, Defaults = "list"),
  Kobe = c(plot, timed, Defaults = "list", TimeTerminal = "numeric"),
  Timeseries = c(plot, timed, TimeNow = "numeric", RefPoints = "list"),
  Quilt = c(plot, texts("Color"), MinValue = "numeric", MaxValue = "numeric"),
  Tradeoff = plot, Spider = plot
)
about <- texts("Title", "Subtitle", "Date", "Author", "Email", "Institution", "Introduction")
parts$Slick <- c(about, setNames(names(parts), names(parts)))
for (name in names(parts)) setClass(name, slots = parts[[name]], where = stand_in)
x <- readRDS("out/results.slick")
stopifnot(isS4(x), validObject(x, complete = TRUE), is.null(x@Kobe@Limit))
cat(x@MPs@Code, sprintf("%.12g", x@Timeseries@Value[3, 1, 2, 2, x@Timeseries@Time == 2030]))
"""


def test_exports(template):
    mse.run(replicates=3, out="out", report=False)
    ssb, place = (
        trajectories("out")["ssb"],
        {"cmp": "constant", "om": "base", "replicate": 2, "year": 2030},
    )
    mse.export("out")
    long = pd.read_csv("out/trajectories.csv").set_index([*place, "variable"]).sort_index()
    assert len(long) == 6 * ssb.size
    assert long["value"][(*place.values(), "ssb")] == pytest.approx(
        ssb.sel(place).item(), rel=1e-12
    )
    slick = mse.export("out", to="slick")["value"]
    assert slick.dims == ("replicate", "om", "cmp", "indicator", "year")
    assert slick.sel(place | {"indicator": "SSB fish"}) == ssb.sel(place).item()
    assert xr.load_dataset("out/slick.nc")["value"].dims == slick.dims[::-1]


@pytest.fixture
def table(template):
    table = mse.run(replicates=3, out="out", report=False)
    mse.export(table, to="slick")
    return table


def test_the_slick_object_holds_the_run(table):
    with warnings.catch_warnings(action="ignore"):  # rdata knows none of Slick's classes.
        slick = rdata.read_rds("out/results.slick")
    stored = trajectories("out").transpose("replicate", "om", "cmp", ...).isel(stock=0)
    assert list(slick.OMs.Design["Model"]) == list(stored["om"].values)
    np.testing.assert_allclose(slick.Kobe.Value[..., 0, :], stored["ssb"] / stored["B_MSY"])
    future = slick.Timeseries.Time > slick.Timeseries.TimeNow
    np.testing.assert_allclose(slick.Timeseries.Value[..., 0, future], stored["tac"])
    average = stored["tac"].sel(year=slice(2026, 2035)).mean("year")
    np.testing.assert_allclose(slick.Boxplot.Value[..., 0], average)
    np.testing.assert_allclose(slick.Quilt.Value[..., 0], average.median("replicate"))
    # A constant catch is the best of all for AAV, and the rule that follows the survey is worse.
    aav = slick.Spider.Value[..., list(slick.Spider.Code).index("AAV")]
    assert (aav[:, 1].min(), aav[:, 0].min()) == (1, 0)


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is not installed")
def test_r_takes_the_slick_file_as_a_valid_object(table):
    result = subprocess.run(["Rscript", write("check.R", IN_R)], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    *rules, ssb = result.stdout.split()
    assert rules == ["follow_survey", "constant"]
    stored = trajectories("out")["ssb"].sel(cmp="constant", om="base", replicate=2, year=2030)
    assert float(ssb) == pytest.approx(stored.item(), rel=1e-10)
