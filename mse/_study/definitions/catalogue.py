"""Resolves the name of a model or a set into checked definitions."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from mse._study.definitions.base import Origin, Strict, validate
from mse._study.definitions.corrections import Release, earlier_releases
from mse._study.definitions.given_model import GivenModel
from mse._study.definitions.layers import Content, keeping_regimes, laid_over, leaf_keys
from mse._study.definitions.model import ANNUAL, OF_A_GIVEN_MODEL, Model
from mse._study.definitions.model_data import ModelData, TableCache, load_data
from mse._study.definitions.references import findings
from mse._study.definitions.sets import ModelSet
from mse._study.folders import Study
from mse._support.errors import InputError, Problems, unknown
from mse._support.hashes import digest
from mse._support.paths import PathLike, file_name, file_names, suffix_of, typed_path
from mse._support.toml import read_toml

# Keys that no fit depends on.
NOT_FITTED = {"description", "caveat", "units", "assumed", "projection", "starts"}


@dataclass(frozen=True)
class Entry:
    """A model as written: its own layers and the name of its parent."""

    root: Path
    path: Path
    parent: str | None
    layers: list[Content]
    note: str | None = None
    levels: dict[str, str] = field(default_factory=dict)  # Of the factors that made it.


class SetEntry(NamedTuple):
    path: Path
    description: str
    weights: dict[str, float]  # Of its own members, which may be sets.
    is_pooled: bool


@dataclass(frozen=True)
class Stage:
    """A model as it stands once the file `path` has been laid over its ancestors."""

    path: Path
    content: Content
    origins: list[Origin]


def resolved(stage: Stage) -> Model | GivenModel:
    schema: Any = GivenModel if "given" in stage.content else Model
    if schema is Model:
        found = (re.match(rf"({OF_A_GIVEN_MODEL})(\.|$)", key) for key in leaf_keys(stage.content))
        keys = sorted({match[1] for match in found if match})
        Problems(f"{stage.path}, key {key}: {ANNUAL}" for key in keys).raise_any()
    definition = validate(schema, keeping_regimes(stage.content, stage.origins), stage.origins)
    Problems(f"{stage.path}, key {key}: {text}" for key, text in findings(definition)).raise_any()
    return definition


@dataclass(frozen=True)
class OperatingModel:
    name: str
    description: str = field(compare=False)
    definition: Model | GivenModel
    path: Path
    fit_name: str  # The model whose fit this one uses: itself, or an ancestor.
    fit_root: Path
    fit_parent: str | None  # Where a fit of this model looks for a first guess.
    fit_file: str  # The name of the fit's file, and of its folder of results.
    lineage: list[str]  # Its ancestors, itself, and whatever was added with '+'.
    levels: dict[str, str] = field(compare=False)
    notes: list[str] = field(compare=False)
    stages: list[Stage] = field(repr=False, compare=False)
    cache: TableCache = field(repr=False, compare=False)

    @property
    def fit_path(self) -> Path:
        return self.fit_root / "operating_models" / "fits" / f"{self.fit_file}.nc"

    @property
    def draws_path(self) -> Path:
        return self.fit_path.with_suffix(".draws.nc")

    @contextmanager
    def naming_its_file(self) -> Iterator[None]:
        """Add this model's file to errors that name only a key."""
        try:
            yield
        except InputError as error:
            texts = [f"{self.path}, {p}" if p.startswith("key ") else p for p in error.problems]
            raise type(error)(*texts) from None

    @cached_property
    def data(self) -> ModelData:
        return load_data(self.definition, self.cache)

    @cached_property
    def fit_hash(self) -> str:
        joined = list(self.data.joined_lengths.items())
        return digest([self.narrow_fit_hash, joined]) if joined else self.narrow_fit_hash

    @cached_property
    def narrow_fit_hash(self) -> str:
        """Of a fit that took no length class of the data to be wider than the model's.

        Defaults are left out, so that a key added in a later release stales no fit.
        """
        keys = self.definition.model_dump(
            mode="json", exclude=NOT_FITTED | {"data"}, exclude_defaults=True
        )
        order = [list(getattr(self.definition, table)) for table in ("stocks", "fleets", "indices")]
        return digest([keys, order, self.data.digest()])


class _SetFile(Strict):
    description: str = ""
    set: ModelSet


class Catalogue:
    def __init__(self, study: Study, release: Release | None = None) -> None:
        """With a `release`, the bundled definitions are as they were in it."""
        self.study = study
        self.entries: dict[str, Entry] = {}
        self.sets: dict[str, SetEntry] = {}
        self.unreadable: dict[str, InputError] = {}
        self._tables: TableCache = {}
        for root in reversed(study.roots):
            for name, path in study.files("operating_models", ".toml", root).items():
                if release and root == study.roots[-1]:
                    path = release.files.get(name, path)
                self._forget(name, root, path)
                try:
                    self._add(name, root, path)
                except InputError as error:
                    self.unreadable[name] = error

    def _forget(self, name: str, root: Path, path: Path) -> None:
        """Let the user's study hide a bundled name."""
        if name in self.entries and self.entries[name].root == root:
            raise InputError(f"{path}: {self.entries[name].path} also defines {name}; rename one")
        self.entries.pop(name, None)
        self.sets.pop(name, None)

    def _add(self, name: str, root: Path, path: Path) -> None:
        content = read_toml(path)
        if "+" in name:
            raise InputError(f"{path}: '+' combines models, so it cannot be part of a name")
        if "set" not in content:
            parent = content.pop("parent", None)
            self.entries[name] = Entry(root, path, parent and str(parent), [content])
            return
        file = validate(_SetFile, content, [(path, content)])
        cells = file.set.cells(name)
        for member, cell in cells.items():
            self._forget(member, root, path)
            layers = [*cell.layers, {"description": cell.description}]
            self.entries[member] = Entry(root, path, file.set.parent, layers, levels=cell.levels)
        weights = file.set.members | {member: cell.weight for member, cell in cells.items()}
        description = file.description or file.set.description
        self.sets[name] = SetEntry(path, description, weights, file.set.pooled)

    def own_models(self) -> list[str]:
        """Every model of the user's study, or of the bundled one if the user has none."""
        home = self.study.home
        names = [
            name
            for name, entry in self.entries.items()
            if entry.root == home and (entry.parent or any(map(_fitted_part, entry.layers)))
        ]
        files = self.study.files("operating_models", ".toml", home)
        return sorted(
            [*names, *(name for name in self.unreadable if name in files)], key=natural_order
        )

    def name_of(self, typed: PathLike) -> str:
        """A model or set may also be named by the path of its file."""
        if suffix_of(typed) != ".toml" or typed in self.entries or typed in self.sets:
            return str(typed)
        path = typed_path(typed)
        known = self.study.all_files("operating_models", ".toml").get(path.stem)
        if not (known and path.is_file() and known.samefile(path)):
            raise InputError(f"{path}: expected a file under operating_models/ of the study")
        return path.stem

    def is_set(self, name: str) -> bool:
        return name.split("+")[0] in self.sets

    def members(self, name: str, _inside: tuple[str, ...] = ()) -> dict[str, float]:
        """The models that `name` stands for, with weights that sum to 1."""
        name = self.name_of(name)
        base, *changes = name.split("+")
        if base not in self.sets:
            self._entry(base)
            return {name: 1.0}
        path, _, weights, _ = self.sets[base]
        if base in _inside:
            raise InputError(f"{path}: the set {base} contains itself")
        result: dict[str, float] = {}
        for member, weight in weights.items():
            try:
                shares = self.members(member, (*_inside, base))
            except InputError as error:
                raise InputError(*(f"{path}: {text}" for text in error.problems)) from None
            for model, share in shares.items():
                label = "+".join([model, *changes])
                result[label] = result.get(label, 0.0) + share * weight / sum(weights.values())
        return dict(sorted(result.items(), key=lambda item: natural_order(item[0])))

    def about_set(self, name: str) -> dict[str, Any]:
        """For a report: its description, and the models of each test if it is not pooled."""
        base, *changes = name.split("+")
        entry = self.sets[base]
        tests = [] if entry.is_pooled else ["+".join([own, *changes]) for own in entry.weights]
        return {
            "description": entry.description + "".join(f" (+{change})" for change in changes),
            "tests": {test: list(self.members(test)) for test in tests},
        }

    def model(self, name: str, projection: Origin | None = None) -> OperatingModel:
        """Resolve one model. `projection` is a trial's [projection] table, laid on last."""
        name = self.name_of(name)
        content: Content = {}
        origins: list[Origin] = []
        stages: list[Stage] = []
        owners: list[tuple[str, Path]] = []
        lineage = self._lineage(name, ())
        for label, entry in lineage:
            before = _fitted_part(content)
            for layer in entry.layers:
                content = laid_over(content, layer, entry.path)
                origins.append((entry.path, laid_over({}, _without(layer, {"drop"}), entry.path)))
            stages.append(Stage(entry.path, content, list(origins)))
            if not owners or _fitted_part(content) != before:
                owners.append((label, entry.root))
        path = stages[-1].path
        # Of the model itself, and of whatever was added with '+'.
        described = [own.content.get("description") for own in stages[-1 - name.count("+") :]]
        if projection:
            content = laid_over(content, projection[1], projection[0])
            stages.append(Stage(projection[0], content, [*origins, projection]))
        fit_name, fit_root = owners[-1]
        return OperatingModel(
            name=name,
            description="; ".join(str(text) for text in dict.fromkeys(described) if text),
            definition=resolved(replace(stages[-1], path=path)),
            path=path,
            fit_name=fit_name,
            fit_root=fit_root,
            fit_parent=owners[-2][0] if len(owners) > 1 else None,
            fit_file=self._fit_file(fit_name, fit_root),
            lineage=[label for label, _ in lineage],
            levels={key: level for _, entry in lineage for key, level in entry.levels.items()},
            notes=[entry.note for _, entry in lineage if entry.note],
            stages=stages,
            cache=self._tables,
        )

    def _fit_file(self, name: str, root: Path) -> str:
        """Windows and macOS take Base.nc for base.nc, so such twins get files that differ more."""
        twins = [n for n, e in self.entries.items() if e.root == root and n.lower() == name.lower()]
        plain = file_name(name)
        if len(twins) > 1:
            stored = [path.stem for path in (root / "operating_models/fits").glob("*.nc")]
            return plain if plain in stored else file_names(twins)[name]
        return plain

    def _entry(self, name: str) -> Entry:
        if name in self.unreadable:
            raise self.unreadable[name]
        if name in self.sets:
            raise InputError(f"{name} is a set; expected a single model")
        if name not in self.entries:
            # An unreadable set may be the one that defines this name.
            hidden = [text for error in self.unreadable.values() for text in error.problems]
            raise InputError(unknown("model or set", name, [*self.entries, *self.sets]), *hidden)
        return self.entries[name]

    def _lineage(self, name: str, below: tuple[str, ...]) -> list[tuple[str, Entry]]:
        base, *changes = name.split("+")
        entry = self._entry(base)
        if base in below:
            raise InputError(f"{entry.path}, key parent: {base} is its own ancestor")
        lineage = []
        if entry.parent:
            if entry.parent.split("+")[0] not in [*self.entries, *self.unreadable]:
                text = unknown("model", entry.parent, self.entries)
                raise InputError(f"{entry.path}, key parent: {text}")
            lineage = self._lineage(entry.parent, (*below, base))
        return [*lineage, (base, entry), *self._changes(changes)]

    def _changes(self, names: list[str]) -> list[tuple[str, Entry]]:
        taken: dict[str, str] = {}
        entries = [(name, self._entry_to_add(name)) for name in names]
        for name, entry in entries:
            layers = entry.layers
            if not any(_fitted_part(layer) or layer.get("projection") for layer in layers):
                raise InputError(
                    f"{name} sets no [projection] key of its own, so '+' would add nothing"
                )
            for layer in layers:
                if _fitted_part(layer):
                    raise InputError(
                        f"{name} needs a refit, so it cannot be added with '+'; "
                        "write a variant that has the other model as its parent"
                    )
                for key in leaf_keys({"projection": layer.get("projection", {})}):
                    if key in taken:
                        raise InputError(f"{taken[key]} and {name} both set {key}")
                    taken[key] = name
        return entries

    def _entry_to_add(self, name: str) -> Entry:
        """A bundled variant that once could be added with '+' still can, as it was then."""
        entry = self._entry(name)
        if entry.root == self.study.roots[-1] and any(map(_fitted_part, entry.layers)):
            for release in earlier_releases():
                if name in release.corrections:
                    earlier = _without(read_toml(release.files[name]), {"parent"})
                    note = (
                        f"+{name} changes only the future, as it always has; the model {name} "
                        f"itself was corrected: {release.corrections[name].what}"
                    )
                    return replace(entry, path=release.files[name], layers=[earlier], note=note)
        return entry


def natural_order(name: str) -> list[tuple[int, str]]:
    """Sort rs2 before rs10."""
    return [(int(part), "") if part.isdigit() else (-1, part) for part in re.split(r"(\d+)", name)]


def _without(content: Content, keys: set[str]) -> Content:
    return {key: value for key, value in content.items() if key not in keys}


def _fitted_part(content: Content) -> Content:
    return _without(content, NOT_FITTED)
