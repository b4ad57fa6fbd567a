"""The [projection] table: settings that act only in the future, and so need no refit."""

from typing import Annotated

from pydantic import Field

from mse._study.definitions.base import (
    Age,
    Correlation,
    Fraction,
    NonNegative,
    Positive,
    Strict,
    Year,
    Years,
)

DEFAULT_HORIZON = 20

Count = Annotated[int, Field(ge=1, le=100)]


class Sector(Strict):
    share: Fraction
    fleets: Annotated[list[str], Field(min_length=1)]


class CapacityChange(Strict):
    """K moves linearly to `factor` times its value over the first `years` of the rule."""

    factor: Positive
    years: Count = 1


class FutureIndex(Strict):
    generate: bool = True
    lag: Count | None = None
    gear: str | None = None
    drift: Annotated[float, Field(gt=-1, le=1)] = 0.0
    correlation: Correlation = 0.0
    interval: Count = 1
    missing: list[Year] = Field(default_factory=list)
    stopped: bool = False


class Projection(Strict):
    last_year: Year | None = None
    trial: str | None = None
    from_draws: bool = False

    previous_tac: NonNegative | None = None
    agreed_tac: dict[Year, NonNegative] = Field(default_factory=dict)
    tac_interval: Count = 1
    catch_factor: NonNegative = 1.0
    implementation_sd: NonNegative = 0.0

    sectors: dict[str, Sector] = Field(default_factory=dict)
    split_years: Years | None = None
    ratio_years: Years | None = None
    ratio_varies: bool = True
    ratio_factor: Positive = 1.0
    fleet_order: list[str] | None = None

    recruitment_sd: NonNegative | None = None
    recruitment_years: Years | None = None
    recruitment_correlation: Correlation = 0.0
    uncertain_ages: Age = 0
    capacity: CapacityChange | None = None

    catch_lag: Count = 2
    cpue_fleets: Annotated[list[str], Field(min_length=1)] | None = None
    cpue: FutureIndex = FutureIndex()
    surveys: FutureIndex = FutureIndex()
    indices: dict[str, FutureIndex] = Field(default_factory=dict)

    def years_after(self, last_data_year: int) -> range:
        return range(last_data_year + 1, (self.last_year or last_data_year + DEFAULT_HORIZON) + 1)

    def index(self, series: str, is_survey: bool) -> FutureIndex:
        """The settings of one series, over those of its kind."""
        own = self.indices.get(series, FutureIndex()).model_dump(exclude_unset=True)
        return (self.surveys if is_survey else self.cpue).model_copy(update=own)
