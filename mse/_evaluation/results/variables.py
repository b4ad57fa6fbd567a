"""The trajectories that a run stores."""

from typing import NamedTuple
from urllib.parse import unquote

RECORDED = "recorded_"  # Starts the name of a variable that a rule records.


class Variable(NamedTuple):
    dtype: str  # The TAC, catch and biomass feed the statistics; single precision serves the rest.
    axes: tuple[str, ...]  # After those of the rule, the model and the replicate.
    long_name: str


_YEARLY, _BY_STOCK = ("year",), ("year", "stock")
_BY_AREA = ("year", "stock", "area")
IN_EVERY_RUN = {
    "tac": Variable("f8", _YEARLY, "total allowable catch"),
    "catch": Variable("f8", _BY_STOCK, "catch"),
    "ssb": Variable("f8", _BY_STOCK, "female spawning biomass at the time of spawning"),
    "recruits": Variable("f4", _BY_STOCK, "recruits of all sexes at the first age"),
    "exploitation": Variable("f4", _BY_STOCK, "highest exploitation rate of any cohort"),
    "cpue": Variable("f4", _YEARLY, "mid-year exploitable biomass of the CPUE fleets"),
    "index": Variable(
        "f4",
        ("index_year", "series"),
        "index as observed: real where it exists, and simulated after",
    ),
}
OF_SOME_MODELS = {
    "f": Variable("f4", _BY_STOCK, "mean F over fbar_ages"),
    "dynamic_B0": Variable("f8", _BY_STOCK, "spawning biomass had there been no fishing"),
    "B_start": Variable(
        "f8", ("stock",), "spawning biomass of the first future year, unfished in it"
    ),
    "catch_by_fleet": Variable("f4", ("year", "stock", "fleet"), "catch of each fleet"),
    "ssb_by_area": Variable("f8", _BY_AREA, "female spawning biomass of each area"),
    "catch_by_area": Variable("f8", _BY_AREA, "catch in each area"),
    "exploitation_by_area": Variable("f4", _BY_AREA, "highest exploitation rate in each area"),
}
OF_SOME_RULES = {
    "tac_by_stock": Variable("f8", _BY_STOCK, "each stock's own TAC, where the rule set one"),
    "tac_by_fleet": Variable(
        "f8", ("year", "fleet"), "each fleet's own TAC, or with areas its part of any"
    ),
}
VARIABLES = IN_EVERY_RUN | OF_SOME_MODELS | OF_SOME_RULES


def variable_named(name: str) -> Variable:
    return VARIABLES.get(name) or Variable("f8", _YEARLY, unquote(name.removeprefix(RECORDED)))
