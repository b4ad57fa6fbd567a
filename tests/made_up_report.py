"""A made-up stock, worked out apart from the package and written as a Stock Synthesis report.

`python tests/made_up_report.py` writes the one that the manual's tutorial imports.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import brentq, minimize_scalar

FIRST, LAST, END = 2011, 2024, 2027
BENCHMARK, VIRGIN = FIRST - 3, FIRST - 2
AGES = np.arange(9)
R0, STEEPNESS, SIGMA_R = 5000.0, 0.7, 0.5
SURVEY_Q, SURVEY_TIME = 0.6, 0.75
BENCHMARK_MIX = np.array([0.7, 0.3])


def logistic(middle):
    return 1 / (1 + np.exp(-2 * (AGES - middle)))


def cells(values):
    return " ".join(f"{value:.6g}" for value in np.ravel(values))


@dataclass
class MadeUp:
    sexes: int = 2
    curve: int = 3
    spawn_month: float = 1
    is_pope: bool = False
    discards: bool = True
    is_old: bool = False  # The layout of 3.30.16: indented headings, and M with no years.
    growth: float = 1.0  # Fish are this much heavier from 2018 on.
    keeps_the_curve: bool = False  # Whether benchmarks use the fitted curve as it is.
    has_forecast: bool = True

    def __post_init__(self):
        self.time = (self.spawn_month - 1) / 12
        self.mortality = np.array([[0.25], [0.3]])[: self.sexes] + 0 * AGES
        self.kept = logistic(2.2) if self.discards else np.ones(len(AGES))
        self.K = R0 * self.per_recruit(FIRST, 0 * BENCHMARK_MIX)[0]
        self.simulate()

    def weight(self, year):
        by_sex = np.array([[3.0], [2.2]])[: self.sexes] * (1 - np.exp(-0.3 * (AGES + 0.7))) ** 3
        return by_sex * (self.growth if year >= 2018 or year == BENCHMARK else 1)

    def fecundity(self, year):
        return 2 * logistic(3) * (AGES > 0) * self.weight(year)[0] ** 1.1

    def selected(self, year, fleet):
        """The trawl's has changed, so the benchmark's mean is not the forecast's."""
        trawl = logistic(2 if year == BENCHMARK else 1.5 if year < 2020 else 2.8)
        return np.tile([trawl, logistic(4), logistic(1)][fleet], (self.sexes, 1))

    def body(self, year, fleet):
        return self.weight(year) * [1.1, 1.3, 1.15][fleet]

    def landed(self, year, fleet):
        return self.selected(year, fleet) * (self.kept if fleet == 0 else 1)

    def killed(self, year, fleet):
        """Half of the discards die."""
        return (self.selected(year, fleet) + self.landed(year, fleet)) / 2

    def shares(self, year, fishing):
        """Those that survive the year, that live to spawn, and that a unit of F·S catches."""
        M = self.mortality
        rate = sum(f * self.killed(year, n) for n, f in enumerate(fishing))
        if self.is_pope:
            return np.exp(-M) * (1 - rate), np.exp(-M * self.time), np.exp(-M / 2)
        Z = M + rate
        return np.exp(-Z), np.exp(-Z * self.time), (1 - np.exp(-Z)) / Z

    def outcome(self, year, numbers, fishing):
        _, spawning, caught = self.shares(year, fishing)
        landings = [
            f * (self.landed(year, n) * self.body(year, n) * numbers * caught).sum()
            for n, f in enumerate(fishing)
        ]
        return (numbers * spawning)[0] @ self.fecundity(year), np.array(landings)

    def equilibrium(self, year, fishing):
        lasting = self.shares(year, fishing)[0]
        numbers = np.full(lasting.shape, 1 / self.sexes)
        for age in AGES[1:]:
            numbers[:, age] = numbers[:, age - 1] * lasting[:, age - 1]
        numbers[:, -1] /= 1 - lasting[:, -1]
        return numbers

    def per_recruit(self, year, fishing):
        return self.outcome(year, self.equilibrium(year, fishing), fishing)

    def recruits(self, ssb, K):
        d, h = ssb / K, STEEPNESS
        if self.curve == 2:
            return R0 * d * np.exp(h * (1 - d))
        if self.curve == 5:
            return R0 * min(d / h, 1)
        return R0 * 4 * h * d / (1 - h + (5 * h - 1) * d)

    def msy(self):
        unfished = R0 * self.per_recruit(BENCHMARK, 0 * BENCHMARK_MIX)[0]
        K = self.K if self.keeps_the_curve else unfished

        def loss(f):
            ssb, landings = self.per_recruit(BENCHMARK, f * BENCHMARK_MIX)
            if self.recruits(ssb * 1e-3, K) < 1e-3:
                return f
            return -brentq(lambda r: self.recruits(r * ssb, K) - r, 1e-3, 9 * R0) * landings.sum()

        return -minimize_scalar(loss, bounds=(0, 0.8), options={"xatol": 1e-9}).fun

    def simulate(self):
        rng = np.random.default_rng(1)
        self.years = {}
        numbers = R0 * self.equilibrium(FIRST, [0, 0])
        self.virgin = numbers.copy()
        for year in range(FIRST, (END if self.has_forecast else LAST) + 1):
            fishing = np.array([0.2, 0.1]) * min((year - FIRST + 1) / 6, 1)
            ssb, _ = self.outcome(year, numbers, fishing)
            expected = self.recruits(ssb, self.K)
            deviation = rng.normal(0, SIGMA_R) * (year <= LAST)
            numbers[:, 0] = expected * np.exp(deviation - SIGMA_R**2 / 2 * (year <= LAST))
            numbers[:, 0] /= self.sexes
            lasting = self.shares(year, fishing)[0]
            alive = numbers * lasting**SURVEY_TIME
            self.years[year] = {
                "numbers": numbers,
                "fishing": fishing,
                "ssb": ssb,
                "landings": self.outcome(year, numbers, fishing)[1],
                "expected": expected,
                "deviation": deviation,
                "surveyed": (alive * self.selected(year, 2) * self.body(year, 2)).sum(),
                "error": np.exp(rng.normal(0, 0.2)),
            }
            left = numbers * lasting
            numbers = np.roll(left, 1, axis=1)
            numbers[:, -1] += left[:, -1]

    def text(self):
        sections = [
            self.definitions(), self.parameters(), self.derived(), self.time_series(),
            self.spawn_recruit(), self.index(), self.selectivity(), self.numbers(),
            self.natural_mortality(), self.weights(), ["SPR/YPR_Profile report:54", "0"],
        ]  # fmt: skip
        version = "3.30.16.00" if self.is_old else "3.30.24.00"
        top = [f"#V{version};_MADE_UP_for_hake-mse:_no_assessment_gave_these_numbers", ""]
        top += ["Y NUMBERS_AT_AGE report:35", "Y SPR/YPR_Profile report:54"]
        indent = " " if self.is_old else ""
        return "\n\n".join(["\n".join(top), *(indent + "\n".join(s) for s in sections)]) + "\n"

    def write(self, path):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(self.text(), newline="\n")
        return Path(path)

    def definitions(self):
        return [
            "DEFINITIONS report:1", "N_seasons: 1", f"Spawn_month: {self.spawn_month}",
            "N_areas: 1", f"Start_year: {FIRST}", f"End_year: {LAST}", f"N_sexes: {self.sexes}",
            f"Max_age: {AGES[-1]}", "N_bio_patterns: 1", "N_platoons: 1",
            "Fleet fleet_type timing area catch_units catch_mult survey_units survey_error "
            "Fleet_name",
            "1 1 -1 1 1 0 1 0 trawl", "2 1 -1 1 1 0 1 0 long&line", "3 3 1 1 2 0 1 0 survey",
        ]  # fmt: skip

    def parameters(self):
        values = {"SR_LN(R0)": np.log(R0), "SR_steep": STEEPNESS}
        values |= {"SR_hockey_min_R": 0} if self.curve == 5 else {}
        values |= {"SR_sigmaR": SIGMA_R, "SR_regime": 0, "SR_autocorr": 0}
        rows = [f"{n} {label} {value:.6g}" for n, (label, value) in enumerate(values.items(), 1)]
        return ["PARAMETERS report:5", "Num Label Value", *rows]

    def derived(self):
        """SSB has a CV of 0.2, and each recruitment one of 0.3."""
        rows = ["DERIVED_QUANTITIES report:6", "Label Value StdDev"]
        for year, own in self.years.items():
            rows.append(f"SSB_{year} {cells(own['ssb'] * np.array([1, 0.2]))}")
            rows.append(f"Recr_{year} {cells(own['numbers'][:, 0].sum() * np.array([1, 0.3]))}")
        return [*rows, "SSB_SPR 2 0", "SSB_MSY 1 0", f"Ret_Catch_MSY {self.msy():.6g} 0"]

    def time_series(self):
        rate = "Hrate" if self.is_pope else "F"
        columns = [f"dead(B):_{n} retain(B):_{n} {rate}:_{n}" for n in (1, 2)]
        rows = ["TIME_SERIES report:16", f"Area Yr Era SpawnBio Recruit_0 {' '.join(columns)}"]
        for year, own in self.years.items():
            stock = cells([own["ssb"], own["numbers"][:, 0].sum()])
            fleets = cells(np.transpose([own["landings"], own["landings"], own["fishing"]]))
            rows.append(f"1 {year} {'TIME' if year <= LAST else 'FORE'} {stock} {fleets}")
        return rows

    def spawn_recruit(self):
        rows = ["SPAWN_RECRUIT report:19", f"{self.curve} # SR_Function"]
        rows.append(f"{self.keeps_the_curve:d} # timevary_bio_4SRR")
        if self.is_old:
            rows = [f"SPAWN_RECRUIT report:19  Function: {self.curve}  RecDev_method: 1"]
        rows += ["Yr SpawnBio exp_recr pred_recr dev", f"Virg {self.K:.6g} {R0} {R0} _"]
        for year, own in self.years.items():
            values = own["ssb"], own["expected"], own["numbers"][:, 0].sum(), own["deviation"]
            rows.append(f"{year} {cells(values)}")
        return rows

    def index(self):
        rows = ["INDEX_2 report:22", "Fleet Fleet_name Yr Time Vuln_bio Obs Exp SE Use"]
        for year in range(FIRST + 3, LAST + 1):
            own = self.years[year]
            values = own["surveyed"] * np.array([1, SURVEY_Q * own["error"], SURVEY_Q])
            rows.append(f"3 survey {year} {year + SURVEY_TIME} {cells(values)} 0.2 1")
        return rows

    def by_sex(self, start, values):
        return [f"{start} {sex} {cells(own)}" for sex, own in enumerate(values, start=1)]

    def selectivity(self):
        rows = ["AGE_SELEX report:32", f"Factor Fleet Yr Sex {cells(AGES)}"]
        for year in (BENCHMARK, *self.years):
            rows += self.by_sex(f"Fecund NA {year}", [self.fecundity(year)])
            for n in range(3):
                rows += self.by_sex(f"Asel2 {n + 1} {year}", self.selected(year, n))
                rows += self.by_sex(f"bodywt {n + 1} {year}", self.body(year, n))
        year = max(self.years) if not self.has_forecast else LAST + 1
        for n in range(2):
            benchmark = 0.5 * BENCHMARK_MIX[n] * self.selected(BENCHMARK, n)
            rows += self.by_sex(f"F {n + 1} {BENCHMARK}", benchmark)
            rows += self.by_sex(f"sel_nums {n + 1} {year}", self.selected(year, n))
            rows += self.by_sex(f"dead_nums {n + 1} {year}", self.killed(year, n))
            rows += self.by_sex(f"sel*ret_nums {n + 1} {year}", self.landed(year, n))
            weight = self.landed(year, n) * self.body(year, n)
            rows += self.by_sex(f"sel*ret*wt {n + 1} {year}", weight)
        return rows

    def numbers(self):
        rows = ["NUMBERS_AT_AGE report:35", f"Yr Beg/Mid Morph Sex {cells(AGES)}"]
        by_year = {VIRGIN: self.virgin} | {y: own["numbers"] for y, own in self.years.items()}
        for year, numbers in by_year.items():
            rows += [f"{year} B {g} {g} {cells(own)}" for g, own in enumerate(numbers, start=1)]
        return rows

    def natural_mortality(self):
        if self.is_old:
            table = [f"Seas Sex {cells(AGES)}", *self.by_sex("1", self.mortality)]
            names = ["Natural_Mortality report:43", "Natural_Mortality_Bmark"]
            return [r for name in (*names, "Natural_Mortality_endyr") for r in (name, *table, "#")]
        rows = ["Natural_Mortality report:43", "Method: 0", f"Area Yr Sex {cells(AGES)}"]
        return rows + [
            row for y in (BENCHMARK, *self.years) for row in self.by_sex(f"1 {y}", self.mortality)
        ]

    def weights(self):
        rows = ["MEAN_BODY_WT(Begin) report:48", f"Yr Morph {cells(AGES)}"]
        return rows + [
            row for y in (BENCHMARK, *self.years) for row in self.by_sex(y, self.weight(y))
        ]


if __name__ == "__main__":
    MadeUp().write(Path(__file__).parents[1] / "docs/example/Report.sso")
