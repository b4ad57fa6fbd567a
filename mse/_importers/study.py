"""Writes imported models as a study, and checks that it runs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mse._importers import starter
from mse._importers.imported import Imported
from mse._importers.toml_text import toml_text
from mse._scenario.preparing import prepare
from mse._study.definitions.catalogue import Catalogue
from mse._study.definitions.given_model import GivenModel
from mse._study.folders import Study
from mse._support.errors import InputError
from mse._support.files import write_text

MSY_AGREES = 0.02
REMARKS = {
    "[assumed]": "What the import approximated, assumed or left out. The report shows it too.",
    "[projection]": "Add agreed_tac = { YEAR = TAC } for years whose TAC is already set.",
    "at_age": "Rows with no year give the reference points, and the future unless it has rows.",
    "numbers": "A name is a column of a table. These are of the year after last_year.",
    "numbers_sd": "By age, in logs.",
    "fecundity": "What one female adds to SSB, which is in the assessment's own units.",
    "mix": "The relative F of the fleets.",
}


@dataclass(frozen=True)
class Group:
    """What one trial runs on: a model, or a set of several."""

    name: str
    members: list[Imported]
    others: list[Imported]  # Of the same stock, but in no trial.


def write_study(root: Path, groups: list[Group]) -> None:
    for place, group in enumerate(groups):
        prefix = f"{group.name}_" if len(groups) > 1 else ""
        rule = "starter" if len(groups) == 1 else f"starter_{group.name}"
        trial = group.name if prefix else "main"
        references = []
        for model in [*group.members, *group.others]:
            model.definition["projection"]["trial"] = trial
            _write_model(root, model)
            references.append(_checked(root, model))
            _write_model(root, model)  # The check may have added a note.
        if len(group.members) > 1:
            _write_sets(root, group)
        first = group.members[0].definition
        known = [own for own in references[: len(group.members)] if own]
        reference = (np.median(known, axis=0)[0], np.median(known, axis=0)[1]) if known else None
        text = starter.rule_text(rule, next(iter(first["stocks"])), reference)
        write_text(root / "cmps" / f"{rule}.py", text)
        content = starter.trial(group.name, rule, first["last_year"], is_default=place == 0)
        write_text(root / "trials" / f"{trial}.toml", toml_text(content, {}))


def _write_definition(root: Path, name: str, content: dict[str, Any]) -> None:
    remarks = {} if "parent" in content else REMARKS
    write_text(root / "operating_models" / f"{name}.toml", toml_text(content, remarks))


def _write_model(root: Path, model: Imported) -> None:
    files = {key: f"data/{model.name}/{key}.csv" for key in model.tables}
    for key, table in model.tables.items():
        text = table.to_csv(index=False, float_format="%.7g", lineterminator="\n")
        write_text(root / "operating_models" / files[key], text)
    _write_definition(root, model.name, {"assumed": model.notes, "data": files} | model.definition)
    if model.forecast:
        _write_definition(root, f"{model.name}_forecast", {"parent": model.name} | model.forecast)


def _write_sets(root: Path, group: Group) -> None:
    endings = ["", "_forecast"] if all(model.forecast for model in group.members) else [""]
    for ending in endings:
        members = {model.name + ending: 1 for model in group.members}
        content = {
            "description": "Several assessments, equally weighted",
            "set": {"members": members},
        }
        _write_definition(root, group.name + ending, content)


def _checked(root: Path, model: Imported) -> tuple[float, float] | None:
    """Returns MSY and B_MSY, unless the model has yet to be fitted."""
    try:
        om = Catalogue(Study(root)).model(model.name)
        if not isinstance(om.definition, GivenModel):
            _ = om.data  # Reading the tables checks them.
            return None
        reference = prepare(om).reference
    except InputError as error:
        problems = [text.replace(f"{root}/", "") for text in error.problems]
        raise InputError(f"{model.name} cannot be made into a model, as:", *problems) from None
    msy, ssb = (float(np.median(reference[name])) for name in ("MSY", "B_MSY"))
    if model.reported_msy and abs(msy / model.reported_msy - 1) > MSY_AGREES:
        model.notes["msy"] = (
            f"MSY here is {msy:.6g}, but the report's is {model.reported_msy:.6g}. "
            "Find out why before you rely on any statistic over MSY or B_MSY."
        )
    highest = model.tables["by_year"]["ssb"].max() if "by_year" in model.tables else np.inf
    if ssb > highest:
        model.notes["beyond_the_data"] = (
            f"B_MSY ({ssb:.4g}) is above the highest SSB on record ({highest:.4g}), so it rests on "
            "the shape of the recruitment curve. So do the starter rule and its `risk`."
        )
    return msy, ssb
