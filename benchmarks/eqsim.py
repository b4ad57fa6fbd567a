"""Long-term risk and yield at a constant F, by the method of ICES's eqsim.

    python benchmarks/eqsim.py TABLE --fbar 3 6 --years 2004 2013 --blim 106000 --f 0.31 --out FILE

TABLE has year, age, stock_n, harvest, m, mat, stock_wt and catch_wt, with spawning at the start of
the year. The stock-recruit fits are made here. All the rest is hake-mse's public interface.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr

import mse

SAMPLES = 1000
REPLICATES = 2000
YEARS = 200
YEARS_KEPT = 50
RISKS = (0.05, 0.10, 0.50)
F_CORRELATION = 0.42
F_INNOVATION_SD = 0.24


class Curve(NamedTuple):
    """Ricker: R = a·S·exp(−b·S). Hockey stick: R = a·min(S, b)."""

    kind: str
    a: float
    b: float

    def residuals(self, ssb: np.ndarray, recruits: np.ndarray) -> np.ndarray:
        if self.kind == "ricker":
            return np.log(recruits / (self.a * ssb)) + self.b * ssb
        return np.log(recruits / (self.a * np.minimum(ssb, self.b)))

    def by_steepness(self, per_recruit: float) -> dict[str, float]:
        replacement = self.a * per_recruit
        if self.kind == "ricker":
            return {"h": replacement**0.8 / 5, "r0": np.log(replacement) / self.b / per_recruit}
        return {"h": replacement / 5, "r0": self.a * self.b}


def fitted_curves(ssb: np.ndarray, recruits: np.ndarray) -> list[Curve]:
    """With lognormal errors. The break point lies within the observed SSB."""
    slope, intercept = np.polyfit(ssb, np.log(recruits / ssb), 1)
    breaks = np.linspace(ssb.min(), ssb.max(), 400)
    logs = np.log(recruits / np.minimum(ssb, breaks[:, None]))
    best = logs.var(axis=1).argmin()
    hockey_stick = Curve("hockey_stick", np.exp(logs[best].mean()), breaks[best])
    return [hockey_stick, *([Curve("ricker", np.exp(intercept), -slope)] if slope < 0 else [])]


def bootstrap(ssb: np.ndarray, recruits: np.ndarray, per_recruit: float) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    rows = []
    for draw in range(SAMPLES):
        sample = rng.integers(len(ssb), size=len(ssb))
        pairs = ssb[sample], recruits[sample]
        curve = min(fitted_curves(*pairs), key=lambda own: own.residuals(*pairs).std())
        real = curve.residuals(ssb, recruits)
        rows.append(
            {"draw": draw, "stock": "fish", "curve": curve.kind}
            | curve.by_steepness(per_recruit)
            | {"sd": curve.residuals(*pairs).std(), "rho": np.corrcoef(real[1:], real[:-1])[0, 1]}
        )
    return pd.DataFrame(rows)


def write_study(folder: Path, table: pd.DataFrame, options: argparse.Namespace) -> range:
    """Returns the years that count."""
    first, last = int(table["year"].min()), int(table["year"].max())
    youngest = int(table["age"].min())
    ssb = (table["stock_n"] * table["mat"] * table["stock_wt"]).groupby(table["year"]).sum()
    recruits = table[table["age"] == youngest].set_index("year")["stock_n"]
    parents = ssb.shift(youngest).dropna()
    final = table[table["year"] == last].sort_values("age")
    survivors = np.exp(-np.append(0, final["m"].cumsum()[:-1]))
    survivors[-1] /= 1 - np.exp(-final["m"].iloc[-1])
    per_recruit = survivors @ (final["mat"] * final["stock_wt"])

    models = folder / "operating_models"
    models.mkdir()
    draws = bootstrap(parents.values, recruits[parents.index].values, per_recruit)
    draws.to_csv(models / "draws.csv", index=False)
    at_age = table[["year", "age", "harvest", "m", "mat", "stock_wt", "catch_wt"]]
    at_age.assign(stock="fish").to_csv(models / "at_age.csv", index=False)
    sd = F_INNOVATION_SD / np.sqrt(1 - F_CORRELATION**2)
    stock = {
        "numbers": final["stock_n"].tolist(),  # Only a start: the first 150 years are dropped.
        "past_ssb": {str(year): value for year, value in ssb.items()},
        "mortality": "m",
        "weight": "stock_wt",
        "catch_weight": "catch_wt",
        "maturity": "mat",
        "recruitment": {"curve": "curve", "h": "h", "R0": "r0", "sd": "sd", "correlation": "rho"},
    }
    model: dict[str, Any] = {
        "given": True,
        "first_year": first,
        "last_year": last,
        "min_age": youngest,
        "max_age": int(table["age"].max()),
        "catch_equation": "baranov",
        "data": {"at_age": "at_age.csv", "draws": "draws.csv"},
        "stocks": {"fish": stock},
        "fleets": {"fleet": {"selectivity": {"fish": "harvest"}}},
        "projection": {
            "last_year": last + YEARS,
            "fbar_ages": options.fbar,
            "max_exploitation": 20,
            "resample": {"biology": options.years, "selectivity": options.years},
            "recruitment_centre": "median",
            "recruitment_clip": 3,
            "implementation_sd": sd,
            "implementation_correlation": F_CORRELATION,
            "catch_factor": np.exp(sd**2 / 2),  # The error has a median of 1, not a mean of 1.
        },
    }
    (models / "stock.toml").write_text(tomli_w.dumps(model))
    kept = range(last + YEARS - YEARS_KEPT + 1, last + YEARS + 1)
    risk = {"of": "ssb", "years": [kept[0], kept[-1]], "summary": "prob1", "below": options.blim}
    (folder / "trials").mkdir()
    trial = {"default": True, "models": ["stock"], "statistics": {"risk": risk}}
    (folder / "trials" / "long_term.toml").write_text(tomli_w.dumps(trial))
    return kept


@mse.cmp(tune="f")
def constant_f(data: mse.Observations, f: float = 0.3) -> mse.F:
    return mse.F(f)


def evaluate(options: argparse.Namespace) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        kept = write_study(folder, pd.read_csv(options.table), options)
        shared = {"study": folder, "replicates": options.replicates, "set": {"f": options.f}}
        mse.run(cmp=constant_f, out=folder / "run", report=False, **shared)
        run = xr.load_dataset(folder / "run" / "trajectories.nc").sel(year=list(kept))
        found = {f"median_{name}": run[name].median().item() for name in ("catch", "ssb")}
        for risk in RISKS:
            tuned = mse.tune(constant_f, target=f"risk={risk}", out=folder / f"{risk}", **shared)
            found[f"F_at_risk_{risk:g}"] = tuned["value"].item()
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", type=Path)
    parser.add_argument("--fbar", type=int, nargs=2, required=True, help="The ages of mean F.")
    parser.add_argument("--years", type=int, nargs=2, required=True, help="Those resampled.")
    parser.add_argument("--blim", type=float, required=True)
    parser.add_argument("--f", type=float, required=True, help="For the median catch and SSB.")
    parser.add_argument("--replicates", type=int, default=REPLICATES)
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    found = pd.Series(evaluate(options), name="value").rename_axis("quantity")
    options.out.parent.mkdir(parents=True, exist_ok=True)
    found.to_csv(options.out)
    print(found.to_string())


if __name__ == "__main__":
    main()
