"""The frontier of OMP-2011's family on RSa, and what the two surveys are worth to it."""

import shutil
from pathlib import Path

import mse

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "results/search"
# The ranges are assumed. The limits on the yearly change stay as they were adopted.
RANGES = {
    "a_paradoxus": (60, 160),
    "b_paradoxus": (0, 200),
    "lambda_up": (0, 2.5),
    "lambda_down": (0, 3),
    "target_paradoxus": (-0.02, 0.06),
}
STEADY = "lowTAC>=95"  # The trial's objective.


def write(work: Path) -> None:
    FOLDER.mkdir(exist_ok=True)
    common = {"vary": RANGES, "maximise": "avTAC", "mark": "omp2011", "points": 1200, "study": ROOT}
    risks = "low_para>=0.8,0.825,0.85,0.875,0.9"
    frontier = mse.optimise("omp2011", subject_to=[risks, STEADY], out=work / "frontier", **common)
    frontier.to_csv(FOLDER / "frontier.csv", index=False, float_format="%.5g")
    shutil.copyfile(work / "frontier/frontier.png", FOLDER / "frontier.png")
    worth = mse.optimise(
        "omp2011",
        subject_to=["low_para>=0.85", STEADY],
        without=["wc_summer", "sc_autumn"],
        out=work / "worth",
        **common,
    )
    worth.to_csv(FOLDER / "worth_of_surveys.csv", index=False, float_format="%.5g")
