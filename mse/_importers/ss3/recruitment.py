"""The recruitment curve of a Stock Synthesis run, and the error of its last numbers."""

import re
from typing import Any

import numpy as np
from scipy.optimize import brentq

from mse._equations.recruitment import curve_named
from mse._importers.imported import rounded
from mse._importers.ss3.assessment import Assessment
from mse._importers.ss3.life import Life
from mse._importers.ss3.report import Row, number_or_nan

# By their numbers in the control file.
RICKER, BEVERTON_HOLT, CONSTANT, HOCKEY_STICK, FLAT_TOPPED = 2, 3, 4, 5, 6
OTHER_CURVES = {7: "survivorship", 8: "Shepherd", 9: "Ricker-power", 10: "alpha-beta Beverton-Holt"}


class Curve:
    """R = R0·f(SSB/K), where R0 and K are those of the virgin stock."""

    def __init__(self, life: Life) -> None:
        self.life = life
        self.ss = ss = life.ss
        self.notes = life.notes
        self.kind, self.h = self._shape()
        self.R0 = float(ss.numbers[ss.virgin][:, 0].sum())
        self.K = self.R0 * life.unfished_per_recruit(ss.first_year)
        self.sd = ss.report.number(str(ss.parameters.get("SR_sigmaR")), "SR_sigmaR")
        columns = ("Yr", "SpawnBio", "exp_recr", "pred_recr")
        self.rows: dict[str, Row] = {r["Yr"]: r for r in ss.report.table("SPAWN_RECRUIT", *columns)}

    def _shape(self) -> tuple[str, float]:
        report = self.ss.report
        text = " ".join(" ".join(words) for words in report.section("SPAWN_RECRUIT"))
        found = re.search(r"Function: (\d+)|(\d+) # SR_Function", text)
        number = int(found[1] or found[2]) if found else 0
        _, second, third, *_ = [*(v for k, v in self.ss.parameters.items() if k[:3] == "SR_"), 0, 0]
        if number == FLAT_TOPPED:
            self.notes["curve"] = (
                "The curve goes on rising above unfished SSB; the report's is flat."
            )
        if number in (BEVERTON_HOLT, FLAT_TOPPED):
            return "beverton_holt", second
        if number == RICKER:  # R/R0 = d·exp(β·(1 − d))
            return "ricker", 0.2 * float(np.exp(0.8 * second))
        if number == CONSTANT:
            self.notes["curve"] = (
                "The assessment has no recruitment curve, so recruits do not fall with SSB "
                "(h = 1). That understates risk; try a variant with a lower h."
            )
            return "beverton_holt", 1.0
        if number == HOCKEY_STICK and third == 0:
            return "hockey_stick", 0.2 / second
        name = (OTHER_CURVES | {HOCKEY_STICK: "hockey stick with a floor"}).get(number, "unknown")
        raise report.error(
            f"its recruitment curve is number {number} ({name}), which cannot be imported. "
            "Run it with Ricker (2), Beverton-Holt (3, 6), no curve (4) or a hockey stick (5)"
        )

    def relative(self, depletion: float) -> float:
        return float(curve_named(self.kind, self.h).relative(depletion))

    def definition(self) -> dict[str, Any]:
        ss = self.ss
        keys: dict[str, Any] = {"curve": self.kind, "h": self.h, "R0": self.R0}
        change = self.life.unfished_per_recruit(ss.benchmark) * self.R0 / self.K
        if abs(change - 1) > 1e-4:
            keys |= self._for_the_benchmark(change)
        keys["sd"] = self.sd
        if correlation := ss.parameters.get("SR_autocorr", 0.0):
            keys["correlation"] = correlation
        return {key: value if key == "curve" else rounded(value) for key, value in keys.items()}

    def _for_the_benchmark(self, change: float) -> dict[str, float]:
        """Spawning per recruit under the benchmark's biology is `change` times the virgin one."""
        flags = [words for words in self.ss.report.section("SPAWN_RECRUIT") if len(words) > 2]
        if not any(words[:3] == ["1", "#", "timevary_bio_4SRR"] for words in flags):
            self.notes["reference_points"] = (
                "As in the report, reference points apply h and R0 to the benchmark's biology, "
                f"whose unfished SSB is {change:.4g} times the virgin one. Future recruits come "
                "from the curve that was fitted, which `recruitment.K` anchors."
            )
            return {"K": self.K}
        depletion = float(curve_named(self.kind, self.h).equilibrium(change))
        if depletion <= 0:
            raise self.ss.report.error("under the benchmark's biology the stock cannot persist")
        steepness = self.relative(0.2 * depletion) / self.relative(depletion)
        return {
            "h": self.h * change if self.kind == "hockey_stick" else steepness,
            "R0": self.R0 * depletion / change,
        }

    def _ratio(self, year: int, top: str) -> float:
        """A column of SPAWN_RECRUIT, over what the report's curve expects."""
        row = self.rows.get(str(year), {})
        return number_or_nan(row.get(top, "")) / number_or_nan(row.get("exp_recr", ""))

    def lasting_change(self) -> float:
        """Where the curve's parameters changed over time: its last level over its first."""
        ss = self.ss
        row = self.rows.get(str(ss.last_year), {})
        virgin = self.rows.get("Virg", {})
        reported = number_or_nan(row.get("exp_recr", "")) / number_or_nan(
            virgin.get("exp_recr", "")
        )
        ratio = reported / self.relative(ss.of_year(ss.last_year, "SpawnBio") / self.K)
        if not abs(ratio - 1) > 0.02:
            return 1.0
        self.notes["curve_over_time"] = (
            f"In {ss.last_year} the report's curve gives {ratio:.3g} times the recruits of its "
            "virgin one. That factor goes on in the future, but is not in the reference points."
        )
        return ratio

    def forecast_factors(self) -> dict[int, float]:
        """By year of recruiting: what the forecast assumes, over its curve."""
        ss = self.ss
        later = ss.forecast_years[1:]
        factors = {year: self._ratio(year - ss.ages[0], "pred_recr") for year in later}
        factors = {year: factor for year, factor in factors.items() if factor > 0}
        if all(abs(factor - 1) < 1e-4 for factor in factors.values()):
            return {}
        self.notes["forecast_recruits"] = (
            f"The report's forecast has {np.mean(list(factors.values())):.3g} times the recruits "
            "of its curve. Only the forecast model does so here, after the first year."
        )
        return factors

    def starting_numbers(self) -> np.ndarray:
        ss = self.ss
        if ss.forecast_years:
            return ss.numbers[ss.last_year + 1]
        numbers = self.life.survivors()
        ssb = numbers[0] @ self.life.fecundity[ss.last_year][0]
        parents = ss.of_year(ss.last_year + 1 - ss.ages[0], "SpawnBio") if ss.ages[0] else ssb
        numbers[:, 0] = self.R0 * self.relative(parents / self.K) / ss.sexes
        return numbers

    def starting_errors(self) -> dict[str, Any]:
        """Each cohort has the SD of its recruitment, and together they have that of the SSB.

        Part of each cohort's variance is shared by all: as much as the SSB's variance calls for.
        """
        ss = self.ss
        start = ss.last_year + 1
        by_age = np.array([_log_variance(ss, f"recr_{start - age}") for age in ss.ages])
        by_age[-1] = 0.0  # The plus group is of many cohorts.
        of_ssb = _log_variance(ss, f"ssb_{start}") or _log_variance(ss, f"ssb_{start - 1}")
        spawning = self.starting_numbers()[0] * self.life.fecundity[start][0]
        weights = (spawning / spawning.sum()) ** 2

        def excess(shared: float) -> float:
            own = np.maximum(by_age - shared, 0)
            return shared + float(np.log1p(weights @ np.expm1(own))) - of_ssb

        shared = brentq(excess, 0, of_ssb) if excess(0) < 0 else 0.0
        self.notes["starting_numbers"] = (
            "The starting numbers have the reported errors of the recruitments and the last SSB, "
            "as independent errors by age and one that all ages share. M, R0, h and selectivity "
            "have no error."
            if of_ssb
            else "The report has no standard errors, as its run had no Hessian. So the starting "
            "numbers have no error, except for cohorts that it did not estimate, and risk is "
            "understated."
        )
        own = np.sqrt(np.maximum(by_age - shared, 0))
        own[: self._unseen_cohorts()] = self.sd
        return {"numbers_sd": own.round(3).tolist(), "biomass_sd": round(shared**0.5, 3)}

    def _unseen_cohorts(self) -> int:
        """How many of the youngest have no estimated deviation, and so could be of any size."""
        for place, age in enumerate(self.ss.ages[:-1]):
            row = self.rows.get(str(self.ss.last_year + 1 - age), {})
            if abs(number_or_nan(row.get("dev", ""))) > 1e-6:
                return place
        return 1  # The run has no deviations at all.


def _log_variance(ss: Assessment, label: str) -> float:
    value, sd = ss.derived.get(label, (0.0, 0.0))
    return float(np.log1p((sd / value) ** 2)) if value > 0 and sd > 0 else 0.0
