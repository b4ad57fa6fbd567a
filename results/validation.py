"""Writes docs/validation.md: published values beside ours. Called by make.py."""

from functools import partial
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd
import xarray as xr

import mse
from mse._model.stored import current_draws, current_fit
from mse._scenario.preparing import prepare
from mse._study.definitions.catalogue import Catalogue
from mse._study.definitions.model_data import load_data
from mse._study.folders import Study

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
DATA = ROOT / "operating_models/data"
SAMPLED = ["rsa_sampled", "rsa_sampled+posterior"]
CATALOGUE = Catalogue(Study.at(ROOT))


def fit(name: str) -> xr.Dataset:
    return current_fit(CATALOGUE.model(name))


def members(name: str) -> list[str]:
    return list(CATALOGUE.members(name))


def values(name: str, quantity: str) -> np.ndarray:
    """By stock. For a set, the median of its members."""
    if quantity == "sigma_R":
        return fit(name)["residual"].sel(year=slice(1985, 2004)).std("year", ddof=1).values
    own = [fit(member)["summary"].sel(quantity=quantity) for member in members(name)]
    return np.median(own, axis=0)


def shown(numbers: object) -> str:
    def one(x: float) -> str:
        return "none" if np.isnan(x) else f"{x:.0f}" if abs(x) >= 1000 else f"{x:#.3g}".rstrip(".")

    return ", ".join(map(one, np.ravel(numbers)))


def with_error(name: str, quantity: str) -> str:
    errors = fit(name)["summary_se"].sel(quantity=quantity).values
    return ", ".join(
        f"{shown(x)} ({se:.2g})" for x, se in zip(values(name, quantity), errors, strict=True)
    )


def early_capensis_share(centre: int) -> dict[str, float]:
    """By fleet: capensis over both species, in the catches that rs1 would split at `centre`."""
    model = CATALOGUE.model("rs1").definition
    split = model.catch_split.model_copy(update={"centre": centre})
    catch = load_data(model.model_copy(update={"catch_split": split}), {}).catch
    early = catch[: model.years.index(split.last_year) + 1].sum(axis=0)
    total = pd.DataFrame(early, list(model.stocks), list(model.fleets))[list(split.fleets)]
    return (total.loc["capensis"] / total.sum()).to_dict()


def omp2007_tac(year: int, previous_tac: float, without_2008_survey: bool, work: Path) -> float:
    indices = pd.read_csv(DATA / "2014/indices.csv")
    if without_2008_survey:
        indices = indices.query("series != 'wc_summer' or year != 2008")
    indices.to_csv(work / "indices.csv", index=False)
    return mse.advice(
        "omp2007",
        year=year,
        indices=work / "indices.csv",
        catch=DATA / "2010/catch.csv",
        previous_tac=previous_tac,
        study=ROOT,
    )["tac"]


def peers() -> dict[str, object]:
    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(HERE / "peers" / f"{name}.csv", index_col=0)

    ours, flr = read("life_histories"), read("life_histories_published")
    points = ["Fmsy", "MSY", "SSBmsy"]
    return {
        "plaice": read("plaice"),
        "eqsim": read("eqsim")["value"],
        "ices_stocks": read("ices_stocks"),
        "synthesis": read("stock_synthesis"),
        "pacific_hake": read("real_fits_pacific_hake"),
        "cod": read("real_fits_cod").eval("ours / published - 1"),
        "life_histories": ours,
        "flr": flr,
        "worst_reference_point": (ours[points] / flr[points] - 1).abs().max(axis=None),
    }


def write(trials: dict[str, pd.DataFrame], work: Path) -> None:
    options = {"out": work / "validation", "study": ROOT}
    zero = mse.run(om="rsa", cmp="zero", report=False, **options)
    on_draws = mse.run(om=SAMPLED, cmp="omp2011", report=False, **options)
    performance = pd.concat([*trials.values(), zero, on_draws]).drop_duplicates(
        ["om", "cmp", "statistic"]
    )
    performance = performance.set_index(["om", "cmp", "statistic"]).sort_index()
    rsa = members("rsa")
    reference_set = [*rsa, *members("rsb")]
    self_test = pd.read_csv(HERE / "self_test.csv")
    environment = jinja2.Environment(
        trim_blocks=True, undefined=jinja2.StrictUndefined, keep_trailing_newline=True
    )
    environment.filters["n"] = shown
    page = environment.from_string(
        (HERE / "validation.md.jinja").read_text(encoding="utf-8")
    ).render(
        fit=fit,
        values=values,
        with_error=with_error,
        result=lambda om, rule, statistic, column="value": performance[column][om, rule, statistic],
        advice=mse.advice(
            "omp2011",
            year=2011,
            indices=DATA / "omp2011_inputs.csv",
            previous_tac=119.8,
            share={"paradoxus": 0.8012},
            study=ROOT,
        ),
        rsa=rsa,
        best=min(fit(om).objective for om in reference_set),
        median_depletion=np.median([values(om, "depletion")[0] for om in reference_set]),
        msy_correlation=np.corrcoef(
            [[values(om, "MSY")[0], performance["value"][om, "omp2011", "avTAC"]] for om in rsa],
            rowvar=False,
        )[0, 1],
        ranking=pd.read_csv(HERE / "omp2011_robustness/ranking.csv"),
        profile=pd.read_csv(HERE / "rob17_profile.csv"),
        early_capensis_share=early_capensis_share,
        omp2007_tac=partial(omp2007_tac, work=work),
        tunings=pd.read_csv(HERE / "tunings.csv").set_index("cmp"),
        hutton=pd.read_csv(HERE / "hutton_published.csv").itertuples(),
        bootstrap={
            name: mse.diagnose(name, bootstrap=400, **options)["bootstrap"].set_index("quantity")[
                "cv"
            ]
            * 100
            for name in ("hutton_ricker", "hutton_bh")
        },
        exact=self_test.query("data_set == 0").set_index("quantity"),
        noisy=self_test.query("data_set > 0 and quantity != 'worst parameter'"),
        stored_fits=sum("draws" not in own.name for own in ROOT.glob("operating_models/fits/*.nc")),
        jitter=pd.read_csv(HERE / "fresh_starts.csv"),
        sampled={om: current_draws(CATALOGUE.model(om)) for om in members("rsa_sampled")},
        calibration=pd.read_csv(HERE / "calibration.csv")["covered"],
        scenarios=[prepare(CATALOGUE.model(name)) for name in ("rs1", "rs1+posterior")],
        frontier=pd.read_csv(HERE / "search/frontier.csv"),
        worth=pd.read_csv(HERE / "search/worth_of_surveys.csv"),
        median=np.median,
        **peers(),
        exceptional=pd.read_csv(work / "exceptional.csv"),
    )
    (ROOT / "docs/validation.md").write_text(page, encoding="utf-8")
