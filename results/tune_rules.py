"""Tunes the thesis's candidate rules, and writes them to cmps/tuned/ with a table in results/."""

import shutil
import tempfile
from pathlib import Path

import pandas as pd

import mse

ROOT = Path(__file__).resolve().parents[1]
TUNINGS = [  # The name to write, the rule, the set and the target.
    *(
        (f"cmp{family}{tac}", f"cmp{family}", "rsa", f"avTAC={tac}")
        for family in "abcde"
        for tac in (127, 132, 137)
    ),
    *(
        (f"cmpa132_{variant}", f"cmpa_{variant}", "rsa", "avTAC=132")
        for variant in ("equal", "inverse_variance")
    ),
    *(
        (f"cmpe132_{variant}", f"cmpe_{variant}", "rsa", "avTAC=132")
        for variant in ("five_year", "cap")
    ),
    *(
        (f"omp2007_{level}", "omp2007", "rs2006", f"B2027_K_para=0.{level}")
        for level in (15, 20, 25)
    ),
    *((f"omp{number}", f"omp{number}_untuned", "rs2006", "B2027_K_para=0.2") for number in (6, 7)),
    ("constant2007", "constant", "rs2006", "B2027_K_para=0.2"),
]


def main() -> None:
    rows = []
    (ROOT / "cmps/tuned").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as out:
        for name, rule, om, target in TUNINGS:
            table = mse.tune(rule, target, om=om, replicates=1000, name=name, out=out, study=ROOT)
            shutil.copyfile(Path(out) / "tuned.toml", ROOT / f"cmps/tuned/{name}.toml")
            rows.append(table.loc[:, "cmp":"fresh_mc_se"].assign(om=om))
            print(f"{name}: {table['parameter'].item()} = {table['value'].item():.5g}", flush=True)
    pd.concat(rows).to_csv(ROOT / "results/tunings.csv", index=False, float_format="%.6g")


if __name__ == "__main__":
    main()
