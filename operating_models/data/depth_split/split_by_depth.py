"""Splits offshore trawl catches between the two species by depth (Rademeyer 2012, App. 4.I).

    python split_by_depth.py trawls.csv > catch.csv

The input has a row for each trawl and size, with the columns year, coast (west or south), depth
(m), position (degrees south on the west coast, and east on the south coast), size (small, medium
or large) and catch. The output is a table of catches, as a model reads it, in the same units.

The parameters are those of Gaylard and Bergh (2004), as the thesis gives them. No trawl records are
published, so no bundled model uses this script. Our copy of the equations has lost its signs: that
every term is added to the midpoint is assumed.
"""

import argparse
import math
import sys
from bisect import bisect_right
from pathlib import Path

import pandas as pd
from scipy.special import expit

COLUMNS = ["year", "coast", "depth", "position", "size", "catch"]
FLEETS = {"west": "wc_offshore", "south": "sc_offshore"}
FIRST_YEAR = 1978  # Depths were not recorded before.
# Wide limits on a position. They catch a wrong sign, and a latitude given for a longitude.
POSITIONS = {"west": (26, 38), "south": (19, 29)}

# Tables App.4.I.1 and App.4.I.2. The slopes are per metre, and all else is in metres.
SLOPE = {
    "west": {"small": 0.0472, "medium": 0.0333, "large": 0.0278},
    "south": {"small": 0.0907, "medium": 0.0379, "large": 0.0209},
}
MIDPOINT = {
    "west": {"small": 177.46, "medium": 282.76, "large": 325.60},
    "south": {"small": 181.62, "medium": 257.29, "large": 386.85},
}
WEST_SUMMER = -17.02
WEST_BY_YEAR = {  # 1984 stands for all earlier years, and 2004 for all later ones.
    1984: 14.04, 1985: 21.95, 1986: 13.52, 1987: 8.02, 1988: 0.50, 1989: 11.34, 1990: 32.73,
    1991: 11.45, 1992: 21.14, 1993: 16.31, 1994: 4.84, 1995: 26.70, 1996: -6.60, 1997: 7.22,
    1998: 5.25, 1999: 4.07, 2000: 5.25, 2001: 5.25, 2002: 21.51, 2003: 0.00, 2004: 5.25,
}  # fmt: skip
# A position on an edge is assumed to be in the band to its south or east.
BAND_EDGES = {"west": [29, 30, 31, 32, 33, 34, 35], "south": [21, 22, 23, 24, 25, 26]}
LONGSHORE = {
    "west": [0.00, -4.02, 4.81, 1.99, 5.75, 14.93, 34.81, 36.27],
    "south": [0.00, -4.02, 4.81, 1.99, 5.75, 14.93, 34.81],  # As printed: see SOUTH_WARNING.
}
SOUTH_WARNING = (
    "warning: the thesis prints the west coast's first seven longshore values for the south coast "
    "too, which is probably a misprint, so the south coast split is in doubt"
)


def capensis_share(year: int, coast: str, depth: float, position: float, size: str) -> float:
    """1/(1 + exp(slope·(depth − midpoint))), with a shifted midpoint (App.4.I.1-3)."""
    midpoint = MIDPOINT[coast][size] + LONGSHORE[coast][bisect_right(BAND_EDGES[coast], position)]
    if coast == "west":
        tabulated_year = min(max(year, min(WEST_BY_YEAR)), max(WEST_BY_YEAR))
        midpoint += WEST_BY_YEAR[tabulated_year] + WEST_SUMMER / 2
    return float(expit(-SLOPE[coast][size] * (depth - midpoint)))


def mistake(
    year: float, coast: str, depth: float, position: float, size: str, catch: float
) -> str | None:
    """A number that could not be read is NaN here, and fails its comparison."""
    if coast not in FLEETS:
        return "expected the coast west or south"
    if size not in SLOPE[coast]:
        return "expected the size small, medium or large"
    if not (year >= FIRST_YEAR and year % 1 == 0):
        return f"expected a whole year from {FIRST_YEAR} on"
    if not 0 < depth < math.inf:
        return "expected a depth in metres, above zero"
    if not POSITIONS[coast][0] <= position <= POSITIONS[coast][1]:
        return "expected a position of {} to {} degrees".format(*POSITIONS[coast])
    if not 0 <= catch < math.inf:
        return "expected a catch of zero or more"
    return None


def split(trawls: pd.DataFrame) -> pd.DataFrame:
    """The catch by year, stock and fleet."""
    if trawls.empty or not set(COLUMNS) <= set(trawls.columns):
        raise ValueError(f"expected rows with the columns {', '.join(COLUMNS)}")
    trawls = trawls[COLUMNS].copy()
    for column in ("year", "depth", "position", "catch"):
        trawls[column] = pd.to_numeric(trawls[column], errors="coerce")

    rows = []
    for number, trawl in enumerate(trawls.itertuples(index=False), start=2):
        if text := mistake(*trawl):
            raise ValueError(f"row {number}: {text}")
        year, coast, depth, position, size, catch = trawl
        share = capensis_share(int(year), coast, depth, position, size)
        rows.append((int(year), "capensis", FLEETS[coast], catch * share))
        rows.append((int(year), "paradoxus", FLEETS[coast], catch * (1 - share)))
    table = pd.DataFrame(rows, columns=["year", "stock", "fleet", "catch"])
    return table.groupby(["year", "stock", "fleet"], as_index=False).sum()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("trawls", type=Path)
    path = parser.parse_args().trawls
    try:
        table = split(pd.read_csv(path))
    except (OSError, ValueError) as error:
        parser.error(f"{path}: {error}")
    if (table["fleet"] == FLEETS["south"]).any():
        print(SOUTH_WARNING, file=sys.stderr)
    table.to_csv(sys.stdout, index=False)


if __name__ == "__main__":
    main()
