"""Fits two real stocks, and sets the results beside the published assessments.

    python benchmarks/real_fits.py pacific_hake FOLDER --out FILE
    python benchmarks/real_fits.py lowestoft FOLDER --out FILE

For pacific_hake, FOLDER has the Stock Synthesis data file, wtatage.ss and ss_summary.sso. For
lowestoft it has catch, survey and biology files, and the assessment's numbers and F at age.
Only data, fixed settings and priors reach a fit: no estimate of the assessment does.
"""

import argparse
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr
from scipy.stats import norm

import mse

FLEETS = {1: "fishery", 2: "survey"}
SAMPLE_COLUMNS = ["series", "year", "definition", "sample_size", "age", "proportion"]
AGES = range(21)
AGES_READ = range(1, 16)
STOCK_WEIGHT, CATCH_WEIGHT, FECUNDITY = 0, 1, -2  # Fleets of wtatage.ss.


def numbers_in(path: Path) -> list[list[float]]:
    lines = (line.split("#")[0].split() for line in path.read_text().splitlines())
    return [[float(cell) for cell in line if re.fullmatch(r"[\d.e+-]+", cell)] for line in lines]


def hake_tables(folder: Path) -> dict[str, pd.DataFrame]:
    """Each kind of row in the data file is known by its width and by what its second cell is."""
    rows = numbers_in(next(folder.glob("*data.[sS][sS]")))
    dated = [row for row in rows if len(row) >= 5 and 1900 < row[0] < 2100]
    catch = [(r[0], r[3]) for r in dated if len(r) == 5 and r[1:3] == [1, 1]]
    survey = [(r[0], r[3], r[3] * r[4]) for r in dated if len(r) == 5 and r[1:3] == [7, 2]]
    ages = [
        (FLEETS[int(row[2])], row[0], f"r{row[5]:g}", row[8], age, share / sum(row[9:]))
        for row in dated
        if len(row) == 9 + len(AGES_READ) and row[2] > 0
        for age, share in zip(AGES_READ, row[9:], strict=True)
    ]
    # Each definition of ageing error is two rows: a mean and an SD for each true age.
    by_age = np.array([row for row in rows if len(row) == len(AGES)])
    errors = []
    for number, (mean, sd) in enumerate(by_age.reshape(-1, 2, len(AGES), 1), start=1):
        chances = np.diff(norm.cdf(AGES[1:], mean, sd), prepend=0, append=1)
        errors += [
            (f"r{number}", true, read, chances[true, read]) for true in AGES for read in AGES
        ]

    weights = {(r[0], r[5]): np.array(r[6:]) for r in numbers_in(folder / "wtatage.ss") if r[6:]}
    biology = []
    for year, _ in catch:
        # SSB is in the assessment's fecundity, which may be above the weight. No survey here sees
        # the weight at the start of the year, so fecundity stands in for it.
        fecundity = weights[year, FECUNDITY]
        columns = {"weight": fecundity, "maturity": 1.0 * (fecundity > 0)}
        columns["catch_weight"] = weights[year, CATCH_WEIGHT]
        biology.append(pd.DataFrame({"year": year, "age": AGES} | columns))
    return {
        "catch": pd.DataFrame(catch, columns=["year", "catch"]),
        "indices": pd.DataFrame(survey, columns=["year", "value", "se"]),
        "ages": pd.DataFrame(ages, columns=SAMPLE_COLUMNS),
        "reading_error": pd.DataFrame(errors, columns=["reader", "true_age", "age", "probability"]),
        "biology": pd.concat(biology),
    }


def estimated(start: float, low: float, high: float, **prior: float) -> dict[str, Any]:
    return {"start": start, "bounds": [low, high]} | ({"prior": prior} if prior else {})


def hake_definition(first: int, last: int, samples: pd.DataFrame) -> dict[str, Any]:
    """The fixed settings and priors are those of the 2018 control file."""
    residuals = {
        "years": [first - AGES[-1], last],
        "sd": 1.4,
        "sum_to_zero": [1970, last - 1],
        "bias_correction": 0.87,
        "bias_ramp": [1965, 1971, last - 1, last],
    }
    stock = {
        "K": estimated(2e6, 2e5, 2e7),
        "mortality": estimated(0.2, 0.05, 0.4, median=0.2, log_sd=0.1),
        "added_variance": estimated(0.05, 0.0025, 1.5),
        "recruitment": {
            "curve": "beverton_holt",
            "h": estimated(0.78, 0.21, 1, median=0.79, log_sd=0.15),  # For its beta prior.
            "residuals": residuals,
        },
    }

    def rising(zeros: int) -> dict[str, Any]:
        free = [estimated(0.5, 1e-3, 3) for _ in range(6 - zeros)]
        return {"shape": "free", "by": "age", "values": [0] * zeros + free + [1]}

    ages = {
        str(name): {
            "likelihood": "dirichlet_multinomial",
            "theta": estimated(1, 0.01, 100),
            "floor": 0.001,
            "readers": {f"{year:g}": reader for year, reader in own[["year", "definition"]].values},
        }
        for name, own in samples.groupby("series")
    }
    # The assessment's deviations are of the slope from age to age. These are of each age.
    deviations = {"years": [1991, last], "ages": [1, 5], "sd": 1.4}
    return {
        "first_year": first,
        "last_year": last,
        "max_age": AGES[-1],
        "catch_equation": "baranov",
        "biology_years": [first, first],  # Its rows hold the long-term means.
        "starts": 2,
        "stocks": {"hake": stock},
        "curves": {"fishery": rising(zeros=1), "survey": rising(zeros=2)},
        "fleets": {"fishery": {"selectivity": {"hake": "fishery"}, "deviations": deviations}},
        "indices": {"survey": {"selectivity": {"hake": "survey"}}},
        "ages": ages,
    }


def pacific_hake(folder: Path, study: Path) -> pd.DataFrame:
    tables = hake_tables(folder)
    models = study / "operating_models"
    models.mkdir(parents=True, exist_ok=True)
    for kind, table in tables.items():
        table.to_csv(models / f"{kind}.csv", index=False)
    first, last = (int(year) for year in tables["catch"]["year"].agg(["min", "max"]))
    definition = hake_definition(first, last, tables["ages"])
    definition["data"] = {kind: f"{kind}.csv" for kind in tables}
    (models / "hake.toml").write_text(tomli_w.dumps(definition))
    ours = mse.fit("hake", study=study, out=study / "runs").set_index("quantity")["value"]

    lines = (line.split() for line in (folder / "ss_summary.sso").read_text().splitlines())
    theirs = {words[0]: words[1] for words in lines if len(words) > 1}
    labels = {"K": "SSB_Virgin", "depletion": f"Bratio_{last}", "MSY": "Dead_Catch_MSY"}
    labels |= {"M5": "NatM_uniform_Fem_GP_1", "h": "SR_BH_steep"}
    rows = [(name, ours[name], float(theirs[label])) for name, label in labels.items()]
    return pd.DataFrame(rows, columns=["quantity", "ours", "published"])


def lowestoft(folder: Path, study: Path) -> pd.DataFrame:
    """The import gives both the assessment as it is, and a model to fit to its data."""
    mse.import_(folder, out=study, name="stock")
    mse.fit("stock_fit", study=study, out=study / "runs")
    models = study / "operating_models"
    table = pd.read_csv(models / "data/stock/by_year.csv").rename(columns={"ssb": "published"})
    ours = xr.load_dataset(models / "fits/stock_fit.nc")["ssb"].squeeze().to_series()
    table["ours"] = table["year"].map(ours)
    error = table["ours"] / table["published"] - 1
    print(f"SSB differs by {error.abs().mean():.1%} on average; the mean is {error.mean():+.1%}")
    return table[["year", "ours", "published"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("stock", choices=["pacific_hake", "lowestoft"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--study", type=Path, help="A new folder to keep the study and plots in.")
    options = parser.parse_args()
    compare = pacific_hake if options.stock == "pacific_hake" else lowestoft
    with tempfile.TemporaryDirectory() as scratch:
        table = compare(options.folder, options.study or Path(scratch))
    options.out.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(options.out, index=False, float_format="%.6g")
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()
