"""Finds a rule from a name, a Python file, a parameter file or a function."""

import inspect
import logging
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from mse._rules.calling import described
from mse._rules.rule import Rule
from mse._study.folders import Study
from mse._support.errors import InputError, Problems, unknown
from mse._support.hashes import digest
from mse._support.paths import PathLike
from mse._support.toml import read_toml

log = logging.getLogger("mse")

RuleLike = PathLike | Callable[..., Any] | Rule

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


def load_rule(study: Study, wanted: RuleLike, _through: tuple[Path, ...] = ()) -> Rule:
    if isinstance(wanted, Rule):
        return wanted
    if callable(wanted):
        return _from_function(wanted)
    text = str(wanted)
    file, _, function = text.rpartition(":") if ".py:" in text else (text, "", "")
    if file.endswith((".py", ".toml")):
        path, name = Path(file), None
        if _through:
            path = _through[-1].parent / path
    else:
        known = rule_files(study)
        if text not in known:
            raise InputError(unknown("rule", text, known))
        path, name = known[text], text
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    if path.suffix == ".toml":
        rule = _from_parameter_file(study, path, _through)
    else:
        rule = _from_python(path, function)
        rule = replace(rule, origin=name or rule.origin)
    return replace(rule, name=name or rule.name)


def load_rules(study: Study, wanted: Sequence[RuleLike], changes: Mapping[str, Any]) -> list[Rule]:
    """`changes` maps "parameter" (for every rule that has it) or "rule.parameter" to a value."""
    problems, rules = Problems(), list[Rule]()
    for item in wanted:
        with problems.collect():
            rules.append(load_rule(study, item))
    problems.raise_any()
    names = [rule.name for rule in rules]
    for name in {name for name in names if names.count(name) > 1}:
        problems.append(f"two rules are named {name}; give one another name")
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
    return rules


def _from_function(function: Callable[..., Any]) -> Rule:
    origin, source = None, b""
    with suppress(TypeError, OSError):
        file = Path(inspect.getfile(function))
        source = file.read_bytes()
        if function.__qualname__.isidentifier() and function.__module__ != "__main__":
            origin = f"{file.resolve()}:{function.__name__}"
    return Rule.of(function, origin, digest(source))


def _from_python(path: Path, function: str) -> Rule:
    module, source_hash = _run_file(path)
    marked = {
        name: item
        for name, item in vars(module).items()
        if callable(item) and hasattr(item, "_mse_rule") and item.__module__ == module.__name__
    }
    if not marked:
        raise InputError(f"{path}: expected a function marked with @mse.cmp")
    name = function or (next(iter(marked)) if len(marked) == 1 else path.stem)
    if name not in marked:
        raise InputError(
            f"{path} holds the rules {', '.join(marked)}; choose one, as in {path}:NAME"
        )
    return Rule.of(marked[name], f"{path.resolve()}:{name}", source_hash)


def _run_file(path: Path) -> tuple[ModuleType, str]:
    """Run a rule file as a module that cannot be imported, so that it is pickled by value.

    The same goes for modules that it imports from its own folder.
    """
    folder, source = path.resolve().parent, path.read_bytes()
    module = ModuleType(f"_rule_{digest(source)[:16]}")
    module.__file__ = str(path)
    before = set(sys.modules)
    sys.modules[module.__name__] = module
    sys.path.append(str(folder))
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{path}: cannot be loaded: {described(error)}") from error
    finally:
        sys.path.remove(str(folder))
        del sys.modules[module.__name__]
        beside = _forget_modules_in(folder, set(sys.modules) - before)
    texts = [text.replace(b"\r\n", b"\n") for text in (source, *beside)]
    return module, digest(b"".join(texts))


def _forget_modules_in(folder: Path, names: set[str]) -> list[bytes]:
    sources = []
    for name in sorted(names):
        file, top = getattr(sys.modules[name], "__file__", None), name.split(".")[0]
        own = file and (Path(file) == folder / f"{top}.py" or folder / top in Path(file).parents)
        if file and own and top != "mse":
            sources.append(Path(file).read_bytes())
            del sys.modules[name]
    return sources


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
