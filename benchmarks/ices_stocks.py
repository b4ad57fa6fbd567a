"""Imports each FLStock, or a folder of ICES tables, and runs its starter trial.

python benchmarks/ices_stocks.py PATH... --out FILE
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import mse


def imported_and_run(path: Path, study: Path) -> Iterator[dict[str, Any]]:
    mse.import_(path, out=study)
    for trial in mse.list("trials", study=study)["name"]:
        table = mse.run(trial, study=study, out=study / "runs" / trial, report=False)
        starter = table[table["cmp"].str.startswith("starter")]
        yield {"stock": starter["om"].iloc[0]} | dict(starter[["statistic", "value"]].values)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("paths", type=Path, nargs="+")
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    rows = []
    for path in options.paths:
        with tempfile.TemporaryDirectory() as scratch:
            rows += imported_and_run(path, Path(scratch))
    table = pd.DataFrame(rows)
    options.out.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(options.out, index=False, float_format="%.4g")
    print(table.to_string())


if __name__ == "__main__":
    main()
