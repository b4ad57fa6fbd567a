"""A research form of the rfb rule on stocks made from life histories, as Fischer et al. ran in FLR.

    python benchmarks/life_histories.py FOLDER --out FILE

FOLDER holds stocks.csv (stock, a, b, linf, fbar_min, fbar_max, spawn_time, bh_a, bh_b, Fcrash and
Blim) and at_age.csv (stock, age, m, maturity, weight and selectivity). Reference points are worked
out here, not read. Only the public interface of hake-mse is used.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr

import mse

REPLICATES = 1000
FIRST_RULED = 101
LAST_YEAR = 150
COLLAPSED = 1.0  # An SSB under this counts as zero from then on, and so does the catch.


@mse.cmp
def research_rfb(data: mse.Observations, reference_length: float) -> np.ndarray:
    """The catch of two years ago times r·f·b, with no multiplier and no limit on change."""
    last = data.year - 2
    recent = data.mean("survey", "fish", (last - 1, last))
    r = recent / data.mean("survey", "fish", (last - 4, last - 2))
    f = np.nan_to_num(data.mean("length", "fish", (last, last)) / reference_length, nan=1.0)
    trigger = 1.4 * data.index("survey", "fish", (50, 100)).min(axis=1)
    b = np.minimum(data.mean("survey", "fish", (last, last)) / trigger, 1)
    return data.catch("fish", 1)[:, 0] * r * f * b


def life_history(stock: pd.Series, ages: pd.DataFrame) -> dict[str, Any]:
    """A given model that is unfished in year 1."""
    survivors = np.exp(-np.append(0, ages["m"].cumsum()[:-1]))
    survivors[-1] /= 1 - np.exp(-ages["m"].iloc[-1])
    spawning = ages["maturity"] * ages["weight"] * np.exp(-stock["spawn_time"] * ages["m"])
    per_recruit = survivors @ spawning
    # R = a·S/(b + S), in terms of R0 and steepness.
    K = stock["bh_a"] * per_recruit - stock["bh_b"]
    h = 0.2 * (stock["bh_b"] + K) / (stock["bh_b"] + 0.2 * K)
    return {
        "given": True,
        "first_year": 1,
        "last_year": 1,
        "min_age": int(ages["age"].min()),
        "max_age": int(ages["age"].max()),
        "spawn_time": float(stock["spawn_time"]),
        "catch_equation": "baranov",
        "stocks": {
            "fish": {
                "mortality": ages["m"].tolist(),
                "weight": ages["weight"].tolist(),
                "maturity": ages["maturity"].tolist(),
                "recruitment": {"curve": "beverton_holt", "h": h, "R0": K / per_recruit, "sd": 0.6},
            }
        },
        "fleets": {"fleet": {"selectivity": {"fish": ages["selectivity"].tolist()}}},
        "projection": {
            "fbar_ages": [int(stock["fbar_min"]), int(stock["fbar_max"])],
            "max_exploitation": 5 * ages["selectivity"].max() / mean_selectivity(stock, ages),
            "recruitment_centre": "median",
            "uncertain_ages": 1,
        },
    }


def mean_selectivity(stock: pd.Series, ages: pd.DataFrame) -> float:
    return ages["selectivity"][ages["age"].between(stock["fbar_min"], stock["fbar_max"])].mean()


def project(model: dict[str, Any], future: dict[str, Any], rule: Any, **options: Any) -> xr.Dataset:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "operating_models", "stock.toml")
        path.parent.mkdir()
        path.write_text(tomli_w.dumps(model | {"projection": model["projection"] | future}))
        out = Path(folder, "out")
        mse.run(om="stock", cmp=rule, study=folder, out=out, report=False, jobs=1, **options)
        return xr.load_dataset(out / "trajectories.nc").isel(cmp=0, om=0, stock=0)


def length_at_first_capture(
    stock: pd.Series, ages: pd.DataFrame, model: dict[str, Any], history: dict[str, float]
) -> float:
    """That of the first age with half the modal catch in numbers, as a median over years 75-100."""
    at_start = {"of": "numbers", "sigma": 0, "timing": "start"}
    counts = {f"age{age}": at_start | {"ages": [age, age]} for age in ages["age"]}
    future = {"agreed_f": history, "last_year": FIRST_RULED - 1, "new_indices": counts}
    run = project(model, future, "constant", replicates=200)
    numbers = run["index"].sel(index_year=slice(75, 100)).values
    pattern = ages["selectivity"].values / mean_selectivity(stock, ages)
    fishing = run["f"].sel(year=slice(75, 100)).values[..., None] * pattern
    deaths = fishing + ages["m"].values
    catch = numbers * fishing / deaths * -np.expm1(-deaths)
    first_age = np.argmax(catch >= catch.max(axis=-1, keepdims=True) / 2, axis=-1)
    return np.floor(10 * ages["length"].values[int(np.median(first_age))]) / 10


def evaluate(stock: pd.Series, ages: pd.DataFrame) -> dict[str, Any]:
    ages = ages.sort_values("age")
    ages = ages.assign(length=(ages["weight"] / stock["a"]) ** (1 / stock["b"]))
    model = life_history(stock, ages)
    points = project(model, {"last_year": 2, "agreed_f": {"2": 0}}, "constant", replicates=1)
    Fmsy, MSY, SSBmsy = (points[name].item() for name in ("F_MSY", "MSY", "B_MSY"))

    rising = np.geomspace(0.5 * Fmsy, 0.8 * stock["Fcrash"], 26)
    history = {"2": 0.5 * Fmsy} | {str(year): f for year, f in enumerate(rising, start=75)}
    Lc = length_at_first_capture(stock, ages, model, history)
    oldest = int(ages["age"].max())
    survey = {
        "of": "biomass",
        "timing": "start",
        "selectivity": (1 / (1 + np.exp(oldest / 10 - ages["age"]))).tolist(),
        "sigma": 0.2,
    }
    length = {
        "of": "mean_length",
        "length": ages["length"].tolist(),
        "ages": [int(ages["age"][ages["length"] > Lc].min()), oldest],
        "sigma": 0.2,
    }
    future = {
        "agreed_f": history,
        "last_year": LAST_YEAR,
        "tac_interval": 2,
        "new_indices": {"survey": survey, "length": length},
    }
    parameters = {"reference_length": 0.75 * Lc + 0.25 * stock["linf"]}
    run = project(model, future, research_rfb, replicates=REPLICATES, set=parameters)
    run = run.sel(year=slice(FIRST_RULED, LAST_YEAR))
    is_alive = (run["ssb"] >= COLLAPSED).cumprod("year")
    ssb, catch = run["ssb"] * is_alive, run["catch"] * is_alive
    return {
        "stock": stock["stock"],
        "Fmsy": Fmsy,
        "MSY": MSY,
        "SSBmsy": SSBmsy,
        "risk_Blim": (ssb < stock["Blim"]).mean().item(),
        "SSB_rel": ssb.median().item() / SSBmsy,
        "Catch_rel": catch.median().item() / MSY,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    stocks, at_age = (
        pd.read_csv(options.folder / name, dtype={"stock": str})
        for name in ("stocks.csv", "at_age.csv")
    )
    rows = [evaluate(own, at_age[at_age["stock"] == own["stock"]]) for _, own in stocks.iterrows()]
    table = pd.DataFrame(rows)
    options.out.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(options.out, index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()
