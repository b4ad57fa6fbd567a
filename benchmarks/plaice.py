"""ICES's rfb, rb and chr advice for Western Channel plaice, from the data of cat3advice.

    python benchmarks/plaice.py FOLDER --out FILE

FOLDER holds plaice_catch.csv, plaice_index.csv and plaice_lengths.csv.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

import mse

YEAR = 2023
PREVIOUS_ADVICE = 1742
FIRST_CAPTURE = 260  # mm
RULES = {
    "rfb": {"length": "length", "reference_length": 344.25},
    "rb": {},
    "chr": {"length": "length", "reference_length": 330},
}


def advice(folder: Path, work: Path) -> pd.DataFrame:
    index = pd.read_csv(folder / "plaice_index.csv").dropna().astype({"year": int})
    lengths = pd.read_csv(folder / "plaice_lengths.csv").query(f"length >= {FIRST_CAPTURE}")
    sums = lengths.assign(total=lengths["length"] * lengths["numbers"]).groupby("year").sum()
    series = {"survey": index.set_index("year")["index"], "length": sums["total"] / sums["numbers"]}
    table = pd.concat(series, names=["series"]).rename("value").reset_index()
    table.assign(stock="plaice").to_csv(work / "indices.csv", index=False)
    catch = pd.read_csv(folder / "plaice_catch.csv")[["year", "catch"]].dropna()
    catch.assign(stock="plaice", fleet="all_gears").to_csv(work / "catch.csv", index=False)
    answers = {
        rule: mse.advice(
            rule,
            year=YEAR,
            indices=work / "indices.csv",
            catch=work / "catch.csv",
            previous_tac=PREVIOUS_ADVICE,
            lag={"survey": 2, "length": 2},
            set={"index": "survey"} | parameters,
            study=work,
        )[["unconstrained_tac", "tac"]]
        for rule, parameters in RULES.items()
    }
    return pd.DataFrame(answers).T.rename_axis("rule")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        table = advice(options.folder, Path(work))
    options.out.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(options.out)
    print(table.to_string())


if __name__ == "__main__":
    main()
