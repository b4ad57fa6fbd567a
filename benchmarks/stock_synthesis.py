"""Imports Stock Synthesis reports, and sets the result beside each report's own figures.

    python benchmarks/stock_synthesis.py FOLDER --out FILE

FOLDER has a folder for each run, with its Report.sso or Report.sso.gz. The figures are read from
the report here, apart from the importer.
"""

import argparse
import gzip
import re
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import mse

YEARS = 3


def reported(path: Path) -> dict[str, float]:
    content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    pairs = re.findall(r"^ ?(SSB_\w+|Ret_Catch_MSY) +([\d.e+-]+) ", content.decode("latin-1"), re.M)
    return {label: float(value) for label, value in reversed(pairs)}


def projected(study: Path, model: str) -> xr.Dataset:
    out = study / "runs" / model
    mse.run(om=model, cmp="starter", replicates=1, study=study, out=out, report=False)
    return xr.load_dataset(out / "trajectories.nc")


def compared(path: Path, study: Path) -> dict[str, Any]:
    try:
        notes = mse.import_(path, out=study, name="stock")
    except mse.InputError as error:
        return {"refused": str(error).removeprefix(f"{path}: ")}
    theirs = reported(path)
    row: dict[str, Any] = {"MSY": projected(study, "stock")["MSY"].item()}
    if not notes["note"].str.contains("no true MSY").any():
        row["MSY_error"] = row["MSY"] / theirs["Ret_Catch_MSY"] - 1
    if (study / "operating_models" / "stock_forecast.toml").exists():
        ssb = projected(study, "stock_forecast")["ssb"].squeeze().to_series()
        years = [year for year in ssb.index[:YEARS] if f"SSB_{year}" in theirs]
        errors = [ssb[year] / theirs[f"SSB_{year}"] - 1 for year in years]
        row |= {"forecast_years": len(years), "worst_SSB_error": max(errors, key=abs)}
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    rows = {}
    for path in sorted(options.folder.rglob("Report.sso*")):
        with tempfile.TemporaryDirectory() as scratch:
            rows[path.parent.name] = compared(path, Path(scratch))
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("report")
    options.out.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(options.out)
    print(table.to_string(max_colwidth=60))


if __name__ == "__main__":
    main()
