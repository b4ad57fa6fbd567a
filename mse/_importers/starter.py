"""A first rule and trial for an imported model."""

from pathlib import Path
from typing import Any

from mse._importers.imported import ESTIMATE
from mse._study.definitions.future import DEFAULT_HORIZON

_RULES = Path(__file__).parent / "starter_rules"


def rule_text(rule: str, stock: str, reference: tuple[float, float] | None) -> str:
    """With the model's MSY and B_MSY, if it has them yet."""
    template = _RULES / ("harvest_rate.py.txt" if reference else "follow_trend.py.txt")
    msy, ssb = reference or (0, 0)
    text = template.read_text(encoding="utf-8")
    return text.format(rule=rule, stock=stock, series=ESTIMATE, msy=f"{msy:.5g}", ssb=f"{ssb:.5g}")


def trial(model: str, rule: str, last_data_year: int, is_default: bool) -> dict[str, Any]:
    first, last = last_data_year + 1, last_data_year + DEFAULT_HORIZON
    late = [last - 9, last]
    return {
        "description": f"A starter rule against a constant catch, on {model}",
        "default": is_default,
        "models": [model],
        "rules": [rule, "constant"],
        "replicates": 500,
        "statistics": {
            "avTAC": {"of": "tac", "years": [first, last]},
            "AAV": {"of": "tac", "years": [first, last], "summary": "aav"},
            "low_B": {
                "of": "ssb",
                "years": [first, last],
                "summary": "min",
                "over": "B_MSY",
                "headline": 0.025,
            },
            "final_B_BMSY": {"of": "ssb", "years": late, "over": "B_MSY"},
            "risk": {"of": "ssb", "years": late, "over": "B_MSY", "below": 0.5, "summary": "prob1"},
        },
        "objectives": {"safe": {"statistic": "risk", "at_most": 0.05}},
    }
