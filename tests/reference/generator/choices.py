"""How the generator chooses, and the outline of a model that its future is made for."""

from dataclasses import dataclass, field

from hypothesis import strategies as st

from reference.generator.layout import Layout


class Choices:
    """Hypothesis gives one source of chance for a whole case, and not each choice by itself.

    Choice by choice, most of its cases are near copies of the one before, and its numbers favour
    ties, where two correct simulators may round to different sides.
    """

    def __init__(self, draw):
        self._random = draw(st.randoms(use_true_random=True))

    def one_of(self, options):
        return self._random.choice(list(options))

    def whole(self, low, high):
        return self._random.randint(low, high)

    def chance(self, probability):
        return self._random.random() < probability

    def some_of(self, options):
        """At least one, in their order."""
        return [own for own in options if self.chance(0.5)] or [self.one_of(options)]

    def shuffled(self, options):
        return self._random.sample(options, len(options))

    def span(self, options):
        """[first, last] within a range."""
        first = self.one_of(options)
        return [first, self.whole(first, options[-1])]

    def number(self, low, high):
        return float(f"{self._random.uniform(low, high):.4g}")

    def numbers(self, low, high, count):
        return [self.number(low, high) for _ in range(count)]

    def shares(self, options, may_leave_out=True):
        """Option = share. They sum to 1, but for rounding."""
        options = self.some_of(options) if may_leave_out and self.chance(0.4) else options
        cuts = [0, *sorted(self._random.sample(range(1, 20), len(options) - 1)), 20]
        return {own: (cuts[place + 1] - cuts[place]) / 20 for place, own in enumerate(options)}

    def optional(self, probability, **makers):
        """A table that has each key with this probability. Its value is made only then."""
        return {key: make() for key, make in makers.items() if self.chance(probability)}


class Quantity(float):
    """A number that knows its units, as powers of those of biomass and of numbers of fish."""

    def __new__(cls, value, units):
        quantity = super().__new__(cls, f"{value:.4g}")
        quantity.units = units
        return quantity

    def __getnewargs__(self):
        return float(self), self.units


PLAIN, BIOMASS, COUNT, WEIGHT = (0, 0), (1, 0), (0, 1), (1, -1)
UNITS_OF_SERIES = {
    "biomass": BIOMASS,
    "ssb": BIOMASS,
    "numbers": COUNT,
    "recruits": COUNT,
    "mean_length": PLAIN,
}


def catchability(value, of, power=1):
    """Its units cancel those of what the index follows."""
    return Quantity(value, tuple(-power * own for own in UNITS_OF_SERIES[of]))


@dataclass
class Outline:
    past_years: range
    ages: range
    stocks: list[str]
    fleets: dict[str, list[str]]  # The stocks that each takes.
    series: dict[str, list[str]]  # The stocks that each index is of.
    cpue_series: list[str]
    is_pope: bool
    usual_catch: float
    residual_years: range  # In which every stock's residual is known.
    layout: Layout
    bycatch_fleets: list[str] = field(default_factory=list)
    fleet_areas: dict[str, str] = field(default_factory=dict)
    resting_fleets: list[str] = field(default_factory=list)  # They have a closed season.
    is_fitted: bool = False
    has_draws: bool = False
    has_fecundity: bool = False
    has_numbers_sd: bool = False
    has_lengths: bool = False
    biology_years: range = range(0)  # Those that can be resampled.
    selectivity_years: range = range(0)
    fished_years: range = range(0)  # In which every fleet took each of its stocks.
    cpue_gears: tuple[str, ...] = ()
    survey_gears: tuple[str, ...] = ()
    ended_series: tuple[str, ...] = ()  # Those that cannot be generated.

    @property
    def directed(self):
        return [fleet for fleet in self.fleets if fleet not in self.bycatch_fleets]
