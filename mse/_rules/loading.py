"""Finds a rule from a name, a Python file, a parameter file or a function."""

import inspect
import logging
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from textwrap import shorten
from typing import Any

from mse._rules.carried import is_table, rules_in, tuned_files
from mse._rules.modules import run_file
from mse._rules.packing import Source
from mse._rules.rule import Rule
from mse._study.folders import Study
from mse._support.errors import InputError, Problems, unknown
from mse._support.hashes import digest
from mse._support.paths import PathLike, suffix_of, typed_path
from mse._support.toml import read_toml

log = logging.getLogger("mse")

# Also a table from `tune` or `optimise`, and a dictionary of name = any of these.
RuleLike = PathLike | Callable[..., Any] | Rule | Any

_PARAMETER_FILE_KEYS = {
    "rule": str, "name": str, "description": str, "tune": str, "parameters": dict, "tuning": dict,
}  # fmt: skip


def rule_files(study: Study) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for root in reversed(study.roots):
        code, settings = (study.files("cmps", suffix, root) for suffix in (".py", ".toml"))
        for name in code.keys() & settings.keys():
            raise InputError(f"{settings[name]}: {code[name]} has the same name; rename one")
        found |= code | settings
    return found


def tuned_rule_files(study: Study) -> dict[str, list[Path]]:
    return tuned_files(list(dict.fromkeys([Path(), study.root])))


def split_function(text: str) -> tuple[str, str]:
    """FILE.py:NAME as its two parts; anything else has no NAME."""
    match = re.fullmatch(r"(?i)(.*\.py[\"']?):(\w+)", text.strip())
    return (match[1], match[2]) if match else (text, "")


def labelled(text: str) -> RuleLike:
    """LABEL=RULE as the command line takes it. The name of a file may have '=' in it too."""
    label, _, rule = text.partition("=")
    is_known = typed_path(split_function(text)[0]).is_file() or text in rule_files(Study.at(None))
    return {label: rule} if label and rule and not is_known else text


def load_rule(study: Study, wanted: RuleLike, _through: tuple[Path, ...] = ()) -> Rule:
    if isinstance(wanted, Rule):
        return wanted
    if callable(wanted):
        return _from_function(wanted)
    text = str(wanted)
    file, function = split_function(text)
    if suffix_of(file) in (".py", ".toml"):
        path = typed_path(file, _through[-1].parent if _through else None)
        name = None
    else:
        path, name = _file_named(study, text), text
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    if suffix_of(path) == ".toml":
        rule = _from_parameter_file(study, path, _through)
    else:
        rule = _from_python(path, function)
        rule = replace(rule, origin=name or rule.origin)
    return replace(rule, name=name or rule.name)


def _file_named(study: Study, name: str) -> Path:
    """One of the study's rules, or else one that was tuned earlier."""
    known = rule_files(study)
    if name in known:
        return known[name]
    found = tuned_rule_files(study).get(name)
    if not found:
        raise InputError(unknown("rule", name, known))
    if len(found) > 1:
        raise InputError(f"{' and '.join(map(str, found))} are each named {name}; give the path")
    return found[0]


def is_name_of(study: Study, name: str, file: Path) -> bool:
    """Whether `--cmp NAME` would now run this file, and not another rule."""
    try:
        return _file_named(study, name).samefile(file)
    except InputError:
        return False


def _unpacked(study: Study, wanted: Any) -> list[Rule]:
    """One rule, the rules of a table, or a dictionary of name = rule."""
    if is_table(wanted):
        return rules_in(wanted)
    if not isinstance(wanted, Mapping):
        return [load_rule(study, wanted)]
    named = []
    for name, own in wanted.items():
        rules = _unpacked(study, own)
        if len(rules) != 1 or not (isinstance(name, str) and name.strip()):
            raise InputError(f"cmp: expected a name and one rule for it, at {name!r}")
        named.append(replace(rules[0], name=name))
    return named


def load_rules(study: Study, wanted: Sequence[RuleLike], changes: Mapping[str, Any]) -> list[Rule]:
    """`changes` maps "parameter" (for every rule that has it) or "rule.parameter" to a value."""
    problems, rules = Problems(), list[Rule]()
    for item in wanted:
        with problems.collect():
            rules += _unpacked(study, item)
    if not rules and not problems:
        problems.append("cmp: expected at least one rule")
    problems.raise_any()
    before = list(rules)
    names = [rule.name for rule in rules]
    for name in {name for name in names if names.count(name) > 1}:
        problems.append(
            f"two rules are named {name}; name them, as in --cmp NAME=RULE or cmp={{NAME: RULE}}"
        )
    for key, value in changes.items():
        owner, _, parameter = key.rpartition(".")
        chosen = [i for i, rule in enumerate(rules) if owner in ("", rule.name)]
        having = [i for i in chosen if parameter in rules[i].parameters]
        if not having:
            valid = [name for i in chosen for name in rules[i].parameters]
            problems.append(
                unknown("parameter", parameter, valid) if chosen else unknown("rule", owner, names)
            )
        for i in having:
            with problems.collect():
                rules[i] = rules[i].with_parameters({parameter: value})
    problems.raise_any()
    return list(map(_saying_what_was_set, rules, before))


def _saying_what_was_set(rule: Rule, before: Rule) -> Rule:
    """A description such as "tuned to 132" may no longer hold."""
    own = [f"{k} = {v}" for k, v in rule.changes.items() if v is not before.parameters[k]]
    text = f"{rule.description} (here with {shorten(', '.join(own), 120)})".strip()
    return replace(rule, description=text) if own else rule


def _from_function(function: Callable[..., Any]) -> Rule:
    origin, source = None, b""
    with suppress(TypeError, OSError):
        file = Path(inspect.getfile(function))
        source = file.read_bytes()
        if (
            getattr(function, "__qualname__", "").isidentifier()
            and function.__module__ != "__main__"
        ):
            origin = f"{file.resolve()}:{function.__name__}"
    return Rule.of(function, origin, digest(source))


def _from_python(path: Path, function: str) -> Rule:
    file = run_file(path)
    every = {
        name: item
        for name, item in vars(file.module).items()
        if callable(item) and hasattr(item, "_mse_rule")
    }
    # A rule that was only imported, to be called by the file's own, is not a candidate.
    own = {name: item for name, item in every.items() if item.__module__ == file.module.__name__}
    marked = every if function in every or not own else own
    if not marked:
        raise InputError(f"{path}: expected a function marked with @mse.cmp")
    name = function or (next(iter(marked)) if len(marked) == 1 else path.stem)
    if name not in marked:
        raise InputError(
            f"{path} holds the rules {', '.join(marked)}; choose one, as in {path}:NAME"
        )
    source = Source(path.resolve(), name, file.source_hash)
    return Rule.of(marked[name], f"{source.path}:{name}", source.hash, source, file.late_imports)


def _from_parameter_file(study: Study, path: Path, through: tuple[Path, ...]) -> Rule:
    if path.resolve() in [other.resolve() for other in through]:
        raise InputError(f"{path}, key rule: it leads back to this file")
    content, problems = read_toml(path), Problems()
    for key, value in ({"rule": None} | content).items():
        if key not in _PARAMETER_FILE_KEYS:
            problems.append(f"{path}: {unknown('key', key, _PARAMETER_FILE_KEYS)}")
        elif not isinstance(value, _PARAMETER_FILE_KEYS[key]):
            kind = "text" if _PARAMETER_FILE_KEYS[key] is str else "a table"
            problems.append(f"{path}, key {key}: expected {kind}")
    problems.raise_any()
    try:
        rule = load_rule(study, content["rule"], (*through, path))
        rule = rule.with_parameters(content.get("parameters", {}))
    except InputError as error:
        raise InputError(*(f"{path}: {text}" for text in error.problems)) from None
    tuning = content.get("tuning", {})
    if tuning.get("source_hash", rule.source_hash) != rule.source_hash:
        log.warning("warning: the code of %s has changed since %s was tuned", rule.name, path)
    return replace(
        rule,
        name=content.get("name", path.stem),
        description=content.get("description", rule.description),
        tune=content.get("tune", rule.tune),
        tuned_on=(tuning.get("om"), tuning["om_hash"]) if "om_hash" in tuning else None,
    )
