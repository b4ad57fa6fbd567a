"""Each likelihood term against a calculation by hand: scalar loops from the paper's equations.

B.n are equations of Rademeyer & Butterworth (2014).
"""

from itertools import product
from math import exp, log, sqrt
from statistics import NormalDist, fmean

import numpy as np
import pytest
from helpers import at_stored_fit, model, problem_of, variant, write
from scipy.optimize import brentq

from mse._likelihood import curves, indices
from mse._likelihood.precision import double_precision
from mse._likelihood.selectivity import PieceList

TINY = """
first_year = 2001
last_year = 2003
max_age = 2
sexes = 2
length_grid = { first = 10, last = 30, step = 10 }
weights = { lengths = 0.1, keys = 0.01 }
exploitation_prior = { above = 0.05, sd = 0.1 }
catch_at_age.sigma = 0.3

[data]
catch = "catch.csv"
indices = "indices.csv"
ages = "ages.csv"
lengths = "lengths.csv"
keys = "keys.csv"
catch_at_age = "catch_at_age.csv"
reading_error = "reading_error.csv"

[stocks.fish]
K = { start = 100, bounds = [10, 1000] }
mortality = { young = { start = 0.4, bounds = [0.1, 1] }, old = 0.42, young_age = 0, old_age = 2 }
male_mortality = 1.2
weight = { a = 1e-4, b = 3 }
maturity = { l50 = 25, width = 4 }
added_variance = { start = 0.03, bounds = [0, 1] }
gear_ratio.new = { start = 0.7, bounds = [0.1, 2], prior = { median = 0.8, log_sd = 0.1 } }
depletion = { median = 0.5, log_sd = 0.4 }

[stocks.fish.growth]
length = { female = { start = 50, bounds = [20, 90] }, male = 40 }
kappa = { start = 0.3, bounds = [0.1, 1] }
t0 = -1
sd0 = 3
sd1 = { start = 4, bounds = [1, 9] }
sd_slope = 1

[stocks.fish.recruitment]
curve = "ricker"
h = { start = 0.8, bounds = [0.3, 2] }
gamma = { start = 0.6, bounds = [0.1, 2] }
residuals = { years = [2002, 2003], sd = 0.5, taper_years = 1, taper_sd = 0.2, sum_to_zero = true }

[curves.trawl]
shape = "double_normal"
by = "length"
peak = { start = 27, bounds = [10, 40] }
left = 8
right = 15

[curves.survey]
shape = "knots"
by = "length"
knots = [15, 25, 35]
values = [{ start = 0.2, bounds = [0.01, 1] }, 1, 0.7]
smoothing = 3

[fleets.trawl]
selectivity.fish = "trawl"
scale.fish.female = 0.5

[indices.cpue]
fleet = "trawl"

[indices.survey]
selectivity.fish = "survey"
timing = "start"
reference_gear = "old"
q_max = 0.5
q_prior.fish = { median = 0.8, log_sd = 0.2 }

[ages.trawl]
minus = 1
"""
SEXES, AGES, LENGTHS = ("female", "male"), range(3), (15, 25, 35)
CATCH, CPUE = (20, 30, 25), (3.0, 2.0, 2.5)
SURVEY, SE, NEW_GEAR = (200, 120, 90), (20, 30, 18), (1, 0.7, 0.7)
AGES_SEEN = (0.1, 0.5, 0.4)
LENGTHS_SEEN = {"female": (0.1, 0.3, 0.2), "male": (0.0, 0.3, 0.1)}
KEY = {25: (2, 6, 2), 35: (0, 3, 9)}
READ = ((0.9, 0.1, 0), (0.2, 0.7, 0.1), (0, 0.3, 0.7))
RESIDUALS = (0, 0.2, -0.19)


def write_tiny():
    def table(name, header, rows):
        write(
            f"operating_models/{name}.csv",
            "\n".join([header, *(",".join(map(str, row)) for row in rows)]),
        )

    table(
        "catch",
        "year,stock,fleet,catch",
        [(2001 + y, "fish", "trawl", c) for y, c in enumerate(CATCH)],
    )
    table(
        "indices", "series,stock,year,value,se,gear",
        [("cpue", "fish", 2001 + y, CPUE[y], "", "") for y in range(3)]
        + [("survey", "fish", 2001 + y, SURVEY[y], SE[y], "new" if y else "old") for y in range(3)],
    )  # fmt: skip
    table(
        "ages",
        "series,stock,year,age,proportion",
        [("trawl", "fish", 2002, a, AGES_SEEN[a]) for a in AGES],
    )
    table(
        "lengths",
        "series,stock,year,sex,length,proportion",
        [
            ("survey", "fish", 2003, g, LENGTHS[i] - 5, p)
            for g in SEXES
            for i, p in enumerate(LENGTHS_SEEN[g])
        ],
    )
    table(
        "keys",
        "series,stock,year,sex,reader,length,age,count",
        [
            ("trawl", "fish", 2002, "male", "ab", length, a, KEY[length][a])
            for length in KEY
            for a in AGES
        ],
    )
    table(
        "catch_at_age",
        "year,stock,fleet,age,number",
        [(2003, "fish", "trawl", 1, 4), (2003, "fish", "trawl", 2, 7)],
    )
    table(
        "reading_error",
        "reader,true_age,age,probability",
        [("ab", a, b, READ[a][b]) for a in AGES for b in AGES],
    )
    write("operating_models/tiny.toml", TINY)


class ByHand:
    """The tiny model with explicit numbers at length, as in the 2008 sex-specific note."""

    def __init__(self, baranov, normal):
        self.baranov, self.normal = baranov, normal
        unfished = {(g, a): exp(-sum(self.m(g, b) for b in range(a))) for g in SEXES for a in AGES}
        for g in SEXES:
            unfished[g, 2] /= 1 - exp(-self.m(g, 2))
        self.r0 = 100 / self.ssb(unfished, ["female"])  # B.6
        self.n, self.f = [{cell: self.r0 * n for cell, n in unfished.items()}], []
        for y in range(3):
            self.f.append(brentq(lambda f, y=y: self.landed(y, f) - CATCH[y], 0, 2, xtol=1e-15))
            left = {
                (g, a): self.n[y][g, a] * self.lasting(g, a, self.f[y]) for g in SEXES for a in AGES
            }
            n = {(g, 1): left[g, 0] for g in SEXES} | {
                (g, 2): left[g, 1] + left[g, 2] for g in SEXES
            }
            d = self.ssb(n, ["female"]) / 100
            recruits = self.r0 * d * exp(log(5 * 0.8) * (1 - d**0.6) / (1 - 5**-0.6))  # B.4b
            self.n.append(n | {(g, 0): recruits * exp((*RESIDUALS, 0)[y + 1]) for g in SEXES})

    def m(self, g, a):
        beta = (0.4 - 0.42) / (1 - 1 / 3)
        return (0.4 - beta + beta / (a + 1)) * (1.2 if g == "male" else 1)  # B.44-45

    def p(self, g, age, length):
        mean = (50 if g == "female" else 40) * (1 - exp(-0.3 * (age + 1)))
        sd = 3 + age  # 3 at age 0, 4 at age 1, then 1 more a year.

        def below(x):
            return (
                NormalDist(mean, sd).cdf(x)
                if self.normal
                else NormalDist(log(mean), sd / mean).cdf(log(x))
            )

        return {15: below(20), 25: below(30) - below(20), 35: 1 - below(30)}[length]  # B.10

    def ssb(self, n, sexes):
        return sum(
            n[g, a]
            * sum(self.p(g, a, x) / (1 + exp(-(x - 25) / 4)) for x in LENGTHS)
            * sum(self.p(g, a, x) * 1e-4 * x**3 for x in LENGTHS)
            for g in sexes
            for a in (1, 2)
        )

    def trawl(self, g, x):
        return exp(-((x - 27) ** 2) / (2 * (8 if x <= 27 else 15) ** 2)) * (
            0.5 if g == "female" else 1
        )

    def rate(self, g, a, f):
        return f * sum(self.trawl(g, x) * self.p(g, a + 0.5, x) for x in LENGTHS)  # B.8

    def lasting(self, g, a, f):
        return exp(-self.m(g, a)) * (
            exp(-self.rate(g, a, f)) if self.baranov else 1 - self.rate(g, a, f)
        )

    def caught(self, y, g, a, x, f):
        z = self.m(g, a) + self.rate(g, a, f)
        share = (1 - exp(-z)) / z if self.baranov else exp(-self.m(g, a) / 2)
        return self.n[y][g, a] * self.p(g, a + 0.5, x) * self.trawl(g, x) * f * share

    def landed(self, y, f):
        return sum(
            self.caught(y, g, a, x, f) * 1e-4 * x**3 for g, a, x in product(SEXES, AGES, LENGTHS)
        )

    def exploitable(self, y):
        def alive(g, a):
            rate = self.rate(g, a, self.f[y])
            return exp(-self.m(g, a) / 2) * (exp(-rate / 2) if self.baranov else 1 - rate / 2)

        return sum(
            self.n[y][g, a] * alive(g, a) * self.p(g, a + 0.5, x) * self.trawl(g, x) * 1e-4 * x**3
            for g, a, x in product(SEXES, AGES, LENGTHS)
        )

    def surveyed(self, y, g, x):
        return sum(self.n[y][g, a] * self.p(g, a, x) for a in AGES) * {15: 0.2, 25: 1, 35: 0.7}[x]

    def terms(self):
        ratios = [log(CPUE[y] / self.exploitable(y)) for y in range(3)]
        variance = fmean((r - fmean(ratios)) ** 2 for r in ratios)
        cpue = 3 * log(sqrt(variance)) + 3 / 2  # B.29-31

        biomass = [
            sum(self.surveyed(y, g, x) * 1e-4 * x**3 for g in SEXES for x in LENGTHS)
            for y in range(3)
        ]
        pairs = [
            (log(SURVEY[y] / biomass[y] / NEW_GEAR[y]), (SE[y] / SURVEY[y]) ** 2 + 0.03)
            for y in range(3)
        ]
        log_q = sum(r / v for r, v in pairs) / sum(1 / v for _, v in pairs)
        assert exp(log_q) > 0.5

        at_age = [
            [sum(self.caught(y, g, a, x, self.f[y]) for g in SEXES for x in LENGTHS) for a in AGES]
            for y in range(3)
        ]
        key = 0
        for x, counts in KEY.items():
            read = [
                sum(self.caught(1, "male", a, x, self.f[1]) * READ[a][b] for a in AGES)
                for b in AGES
            ]
            key -= sum(
                n * log(sum(counts) * r / sum(read) / n)
                for n, r in zip(counts, read, strict=True)
                if n
            )
        rates = [self.rate(g, a, f) for g, a, f in product(SEXES, AGES, self.f)]
        depletion = self.ssb(self.n[2], SEXES) / self.ssb(self.n[0], SEXES)
        return {
            ("indices", "cpue fish"): cpue,
            ("indices", "survey fish"): sum(
                log(sqrt(v)) + (r - log_q) ** 2 / (2 * v) for r, v in pairs
            ),  # B.32
            ("catchability", "survey fish"): (exp(log_q) - 0.5) ** 2 / 0.02**2
            + (log_q - log(0.8)) ** 2 / 0.08,
            ("ages", "trawl fish"): adjusted_lognormal(
                [0.6, 0.4], [at_age[1][0] + at_age[1][1], at_age[1][2]]
            ),
            ("lengths", "survey fish by sex"): 0.1
            * adjusted_lognormal(
                sum(LENGTHS_SEEN.values(), ()),
                [self.surveyed(2, g, x) for g in SEXES for x in LENGTHS],
            ),
            ("keys", "trawl fish"): 0.01 * key,  # B.41-42
            ("catch_at_age", "all fleets"): sum(
                log(0.3) + log(n / at_age[2][a]) ** 2 / 0.18 for a, n in ((1, 4), (2, 7))
            ),
            ("recruitment", "fish"): 0.2**2 / (2 * 0.5**2)
            + 0.19**2 / (2 * 0.2**2)
            + 0.01**2 / 0.01**2,  # B.43
            ("mortality", "fish"): (0.42 - 0.4) ** 2 / 0.01**2,  # B.46
            ("smoothing", "selectivity"): 3 * (0.2 - 2 + 0.7) ** 2,  # B.47
            ("priors", "stocks.fish.gear_ratio.new"): log(0.7 / 0.8) ** 2 / (2 * 0.1**2),  # B.33
            ("exploitation", "fish"): sum(max(rate - 0.05, 0) ** 2 for rate in rates)
            / (2 * 0.1**2),
            ("scenario", "fish"): log(depletion / 0.5) ** 2 / (2 * 0.4**2),
            ("crash", "fish"): 0,
        }


def adjusted_lognormal(observed, numbers):
    """B.37-38, without the cells that were observed at zero."""
    cells = [(p, n / sum(numbers)) for p, n in zip(observed, numbers, strict=True) if p]
    sigma = sqrt(fmean(p * log(p / fitted) ** 2 for p, fitted in cells))
    return sum(
        log(sigma / sqrt(p)) + p * log(p / fitted) ** 2 / (2 * sigma**2) for p, fitted in cells
    )


@pytest.mark.parametrize(("equation", "spread"), [("pope", "lognormal"), ("baranov", "normal")])
def test_terms_and_gradient(equation, spread):
    """As the hand model keeps every length class, this also shows that length sums out exactly."""
    write_tiny()
    problem = problem_of(
        variant("tiny", catch_equation=equation, every_stock={"growth": {"distribution": spread}})
    )
    x = problem.parameters.starting_from(
        {f"stocks.fish.residual[{2001 + y}]": RESIDUALS[y] for y in (1, 2)}
    )
    expected = ByHand(equation == "baranov", spread == "normal").terms()
    assert problem.terms(problem.state(x)) == pytest.approx(expected, rel=1e-8)

    value, gradient = problem(x)
    assert value == pytest.approx(sum(expected.values()), rel=1e-8)
    differences = [
        (problem(x + step)[0] - problem(x - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(x))
    ]
    np.testing.assert_allclose(gradient, differences, rtol=1e-5, atol=1e-5)

    # A stock too small for its catches keeps finite numbers, and is pushed back up.
    crashed = problem.parameters.starting_from({"stocks.fish.K": 10})
    state = problem.state(crashed)
    assert state.terms["crash"][0] > 0
    assert (state.past.numbers >= 0).all()
    assert problem(crashed)[1][problem.parameters.names.index("stocks.fish.K")] < 0


def test_gradient_with_several_baranov_fleets():
    problem, x = at_stored_fit("base2006")
    x = x + 0.01
    for direction in np.random.default_rng(1).normal(size=(5, len(x))):
        difference = (problem(x + 1e-6 * direction)[0] - problem(x - 1e-6 * direction)[0]) / 2e-6
        assert problem(x)[1] @ direction == pytest.approx(difference, rel=1e-5)


@double_precision()
def test_two_zone_cpue_equals_the_papers_form():
    """B.26-27, with q1 = q_z1·(1 − γ) and q2 = q_z2·γ; and its limit with no paradoxus catch."""
    q1, q2, q_p, cap, para, b_cap, b_para = 0.03, 0.01, 0.04, 40, 90, 300, 500
    mixed_effort = q1 / (cap * b_para * q_p / (b_cap * para) - q2 + q1)
    catch, biomass = np.array([[[cap, cap], [para, 0]]]), np.array([[[b_cap] * 2, [b_para] * 2]])
    found = q1 * indices.two_zone(
        catch, biomass, np.array([[[1], [(q1 - q2) / q_p]]]), np.ones((1, 2), bool)
    )
    np.testing.assert_allclose(
        found[0], [(cap + para) * b_para * q_p * mixed_effort / para, q1 * b_cap]
    )


@pytest.mark.parametrize(
    ("curve", "expected"),
    [
        (
            {
                "shape": "logistic",
                "x50": 2,
                "width": 0.5,
                "slope": 0.3,
                "slope_from": 4,
                "zero_below": 1,
            },
            {0: 0, 2: 0.5, 3: 1 / (1 + exp(-2)), 6: exp(-0.6) / (1 + exp(-8))},
        ),
        (
            {"shape": "double_normal", "peak": 4, "left": 1, "right": 3},
            {3: exp(-0.5), 4: 1, 10: exp(-2)},
        ),
        (
            {"shape": "free", "values": [0.1, "2 * x.values[0]", 1], "slope": 0.5},
            {0: 0.1, 1: 0.2, 2: 1, 4: exp(-1)},
        ),
        (
            {"shape": "knots", "knots": [2, 4, 6], "values": [0.2, 1, 0.6]},
            {0: 0.2 / 9, 3: 0.6, 5: 0.8, 8: 0.6 * 0.75**2},
        ),
    ],
)
def test_selectivity_shapes(template, curve, expected):
    """By hand from T App.4.III.33-34, B.48 and section B.4.1.3."""
    problem = problem_of(
        variant(
            "base",
            curves={"x": curve | {"by": "age"}},
            fleets={"trawl": {"selectivity": {"fish": "x"}}},
        )
    )
    values = curves.curves(problem.parameters.values(problem.parameters.start), problem.plan.curves)
    own = np.asarray(values)[problem.curve_names.index("x")]
    assert {age: own[age] for age in expected} == pytest.approx(expected)


def test_blocks_change_linearly_and_follow_the_gear(template):
    """By hand: 1992 is a quarter of the way from 1990 to 1998."""
    by_year = [{"curve": "survey", "last_year": 1990}, {"curve": "trawl", "first_year": 1998}]
    by_gear = [{"curve": "survey", "gear": "old"}, {"curve": "trawl", "gear": "new"}]
    name = variant(
        "base",
        fleets={"trawl": {"selectivity": {"fish": by_year}}},
        indices={"survey": {"selectivity": {"fish": by_gear}, "reference_gear": "old"}},
        every_stock={"gear_ratio": {"new": 0.9}},
    )
    listed = PieceList(model(name).definition)
    assert listed.weights("trawl")[:2, [0, 5, 7, 13, 30]].tolist() == [
        [1, 1, 0.75, 0, 0],
        [0, 0, 0.25, 1, 1],
    ]
    assert [listed.weights("survey", gear)[2:, 0].tolist() for gear in ("old", "new")] == [
        [1, 0],
        [0, 1],
    ]
