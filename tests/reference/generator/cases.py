"""A case is a whole study: variants of one model, their tables, and a rule."""

import csv
import shutil
from dataclasses import dataclass, field
from pathlib import Path

import tomli_w
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

from reference.generator.choices import Choices
from reference.generator.fitted_models import MADE_UP, STORED_FITS, outline_of
from reference.generator.futures import FutureMaker
from reference.generator.given_models import GivenModelMaker
from reference.generator.layout import PARTS
from reference.generator.rules import Plan, make_plan


@dataclass
class Case:
    models: dict[str, dict]  # The content of each file.
    plan: Plan
    replicates: int
    seed: int
    tables: dict[str, list[dict]] = field(default_factory=dict)
    study: Path | None = None  # Holds the parent of the models, if that is not bundled.

    def write(self, folder):
        models = folder / "operating_models"
        if self.study:
            shutil.copytree(self.study / "operating_models", models)
        models.mkdir(parents=True, exist_ok=True)
        for name, content in self.models.items():
            (models / f"{name}.toml").write_text(tomli_w.dumps(_as_toml(content)), encoding="utf-8")
        for kind, rows in self.tables.items():
            _write_table(models / f"{kind}.csv", rows)

    def __repr__(self):
        files = [
            f"# {name}.toml\n{tomli_w.dumps(_as_toml(own))}" for name, own in self.models.items()
        ]
        return "\n".join([*files, f"# {self.plan}, seed {self.seed}"])


def _as_toml(value):
    if isinstance(value, dict):
        return {str(key): _as_toml(own) for key, own in value.items()}
    if isinstance(value, list):
        return [_as_toml(own) for own in value]
    return float(value) if isinstance(value, float) else value


def _write_table(path, rows):
    filled = [{key: value for key, value in row.items() if value is not None} for row in rows]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in filled for key in row)))
        writer.writeheader()
        writer.writerows(filled)


def sample(strategy, count):
    """The same cases in every run."""
    cases = []

    @seed(1)
    @settings(
        max_examples=count, database=None, deadline=None, suppress_health_check=list(HealthCheck)
    )
    @given(strategy)
    def collect(case):
        cases.append(case)

    collect()
    return cases


def _variants(choose, outline, content, most):
    futures = FutureMaker(choose, outline).futures(min(choose.one_of([1, 1, 2, 3]), most))
    return {f"variant_{i}": content | {"projection": own} for i, own in enumerate(futures)}


@st.composite
def given_cases(draw, most_variants=3, always_fished=False, parts=PARTS):
    choose = Choices(draw)
    maker = GivenModelMaker(choose, always_fished, parts)
    models = _variants(choose, maker.outline, maker.content, most_variants)
    return Case(
        models=models,
        plan=make_plan(choose, maker.outline),
        replicates=max(len(maker.values.draws) + 1, 2),
        seed=choose.whole(1, 9),
        tables=maker.tables,
    )


@st.composite
def fitted_cases(draw):
    choose = Choices(draw)
    stored = choose.one_of(STORED_FITS)
    outline = outline_of(stored, choose)
    has_future = stored.study != MADE_UP
    parent = {"parent": stored.name, "drop": ["projection"] if has_future else []}
    models = _variants(choose, outline, parent, most=3)
    return Case(
        models=models,
        plan=make_plan(choose, outline),
        replicates=2,
        seed=choose.whole(1, 9),
        study=stored.study,
    )
