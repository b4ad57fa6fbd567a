"""`mse list`: what a study has."""

import pandas as pd

from mse._rules.loading import load_rule, rule_files, tuned_rule_files
from mse._study.definitions.catalogue import Catalogue, natural_order
from mse._study.definitions.trials import load_trial
from mse._study.folders import Study
from mse._support.errors import InputError, unknown
from mse._support.paths import PathLike

KINDS = ("trial", "set", "rule", "model")
UNREADABLE = "(has mistakes: see `mse check`)"

FOR_ANY_STOCK = {
    "zero",
    "constant",
    "rfb",
    "rb",
    "chr",
    "two_over_three",
    "index_target",
    "hockey_stick",
    "recruit_index",
}


def _tuned(study: Study) -> set[str]:
    """What `--cmp` takes for each tuned rule: its name, or its path if the name is not unique."""
    known = rule_files(study)
    found = set()
    for name, paths in tuned_rule_files(study).items():
        found |= {name} if len(paths) == 1 and name not in known else set(map(str, paths))
    return found


def list(kind: str | None = None, *, study: PathLike | None = None) -> pd.DataFrame:
    """The trials, sets, rules and models of the study, or those of one `kind`, a line for each.

    A study with models of its own lists only its own. The bundled ones can still be named.
    """
    wanted = KINDS if kind in (None, "all") else (str(kind).removesuffix("s"),)
    if wanted[0] not in KINDS:
        raise InputError(unknown("kind", str(kind), [*(f"{own}s" for own in KINDS), "all"]))
    found = Study.at(study)
    catalogue, roots = Catalogue(found), {found.root, found.home}
    rows = [
        ("model", name, str(entry.layers[-1].get("description", "")))
        for name, entry in catalogue.entries.items()
        if entry.root in roots
    ]
    rows += [("model", name, UNREADABLE) for name in catalogue.unreadable]
    own_sets = found.files("operating_models", ".toml", found.home)
    rows += [
        ("set", name, entry.description)
        for name, entry in catalogue.sets.items()
        if name in own_sets
    ]
    own_rules = {
        name
        for root in roots
        for suffix in (".py", ".toml")
        for name in found.files("cmps", suffix, root)
    }
    trials = {name for root in roots for name in found.files("trials", ".toml", root)}
    for kind, names in (
        ("rule", own_rules | (rule_files(found).keys() & FOR_ANY_STOCK) | _tuned(found)),
        ("trial", trials),
    ):
        for name in names:
            try:
                item = load_rule(found, name) if kind == "rule" else load_trial(found, name)[1]
                rows.append((kind, name, item.description))
            except InputError:
                rows.append((kind, name, UNREADABLE))
    rows.sort(key=lambda row: (KINDS.index(row[0]), natural_order(row[1])))
    rows = [row for row in rows if row[0] in wanted]
    return pd.DataFrame(rows, columns=["kind", "name", "description"])
