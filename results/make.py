"""Remakes the tables and plots in results/, and the generated parts of the docs.

    python results/make.py [--tune] [--jitter] [--profile]

With --tune, the rules in cmps/tuned/ are tuned again first, which a refit or a changed rule needs.
With --jitter, ten fresh starts are tried on every stored fit.
With --profile, the likelihood profile of depletion in Rob17 is made again.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import assumptions
import pandas as pd
import search
import tune_rules
import validation
import walkthrough

import mse

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "results"
PLOTS = {
    "omp2011_selection": ["worm_rsa_omp2011", "overlay_rsa", "trade_off_rsa"],
    "omp2011_robustness": ["models_robustness"],
    "omp2007_selection": ["overlay_rs2006"],
    "omp2007_robustness": [],
}


def keep(source: Path, folder: str, *names: str) -> None:
    (RESULTS / folder).mkdir(exist_ok=True)
    for name in names:
        target = RESULTS / folder / Path(name).name
        if target.suffix == ".csv":
            pd.read_csv(source / name).to_csv(target, index=False, float_format="%.4g")
        else:
            shutil.copyfile(source / name, target)


def run_trials(work: Path) -> dict[str, pd.DataFrame]:
    tables = {}
    for trial, plots in PLOTS.items():
        tables[trial] = table = mse.run(trial, out=work / trial, study=ROOT)
        keep(work / trial, trial, "decision.csv", *(f"plots/{plot}.png" for plot in plots))
        if "robustness" in trial:
            headline = pd.read_csv(work / trial / "decision.csv")["statistic"].unique()
            shown = table[table["statistic"].isin(headline)].pivot_table(
                "value", ["om", "cmp"], "statistic", sort=False
            )
            shown.to_csv(RESULTS / trial / "by_model.csv", float_format="%.4g")
        else:
            shown = table[table["om"].isin(["rsa", "rsb", "rs2006"])]
            shown.to_csv(RESULTS / trial / "performance.csv", index=False, float_format="%.4g")
    return tables


def rank_tests(table: pd.DataFrame) -> None:
    """By the thesis's criterion (10.5.2): the lowest biomass over that of 2007, under CMPe137."""
    own = table[table["cmp"] == "cmpe137"]
    parts = []
    for statistic, is_on_rs11 in {"low_B2007_para": False, "low_B2007_cap": True}.items():
        tests = [om for om in validation.members("robustness") if ("rs11" in om) == is_on_rs11]
        rows = own[own["om"].isin(tests) & (own["statistic"] == statistic)].sort_values("value")
        parts.append(rows.assign(rank=range(1, len(rows) + 1)))
    ranking = pd.concat(parts)[["statistic", "rank", "om", "cmp", "value", "mc_se"]]
    ranking.to_csv(RESULTS / "omp2011_robustness/ranking.csv", index=False, float_format="%.4g")


def check_real_data(work: Path) -> None:
    data = ROOT / "operating_models/data/2014"
    catch = pd.read_csv(data / "catch.csv").query("year < 2013")  # Its 2013 is a TAC.
    catch.to_csv(work / "real_catch.csv", index=False)
    mse.exceptional(
        work / "omp2011_selection",
        indices=data / "indices.csv",
        catch=work / "real_catch.csv",
        om="rsa",
        cmp="omp2011",
        out=work,
    )
    keep(work, "exceptional", "exceptional.csv", "exceptional.png")


def profile_rob17(work: Path) -> None:
    terms = mse.diagnose("rob17", profile="depletion", out=work, study=ROOT)["profile"]
    total = terms[terms["converged"]].groupby(["stock", "value"])["objective"].sum()
    rise = (total - total.min()).rename_axis(["stock", "depletion"]).rename("above_best")
    rise.reset_index().to_csv(RESULTS / "rob17_profile.csv", index=False, float_format="%.3f")


def main() -> None:
    if "--tune" in sys.argv:
        tune_rules.main()
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        if "--jitter" in sys.argv:
            starts = mse.diagnose("all", jitter=10, out=work, study=ROOT)["jitter"]
            best = starts.groupby("om", sort=False)["improvement"].max().clip(lower=0)
            best.to_csv(RESULTS / "fresh_starts.csv", float_format="%.3f")
        if "--profile" in sys.argv:
            profile_rob17(work)
        tables = run_trials(work)
        rank_tests(tables["omp2011_robustness"])
        check_real_data(work)
        mse.screen("robustness", catch=150, out=work, study=ROOT)
        keep(work, "omp2011_robustness", "screening.csv")
        for name in ("rsa", "rsb", "rs2006"):
            mse.diagnose(name, out=work, study=ROOT)
            plots = ["plots/quantities.png", "plots/trajectories.png"] if name == "rsa" else []
            keep(work / name, name, "members.csv", "likelihood_differences.csv", *plots)
        search.write(work / "search")
        walkthrough.write(work / "walkthrough")
        walkthrough.photograph(work / "omp2011_selection/report.html")
        validation.write(tables, work)
    assumptions.write()


if __name__ == "__main__":
    main()
