"""Finds models, sets, rules and trials by name: in the user's study first, then the bundled one."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from mse._support.errors import InputError
from mse._support.paths import PathLike, suffix_of, typed_path

FOLDERS = ("operating_models", "cmps", "trials", "results")


def bundled_root() -> Path:
    """The hake study: inside the package in a wheel, and around it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "_bundled" if (package / "_bundled").is_dir() else package.parent


@dataclass(frozen=True)
class Study:
    root: Path

    @classmethod
    def at(cls, folder: PathLike | None) -> "Study":
        root = typed_path(folder or ".")
        if not root.is_dir():
            raise InputError(f"{root}: no such folder")
        return cls(root)

    @cached_property
    def roots(self) -> list[Path]:
        is_bundled = self.root.resolve() == bundled_root()
        return [self.root] if is_bundled else [self.root, bundled_root()]

    @property
    def home(self) -> Path:
        """The study whose models and default trial are meant when none is named."""
        return self.root if (self.root / "operating_models").is_dir() else self.roots[-1]

    def files(self, folder: str, suffix: str, root: Path) -> dict[str, Path]:
        found: dict[str, Path] = {}
        for path in sorted(
            path for path in (root / folder).rglob("*") if suffix_of(path) == suffix
        ):
            if any(part.startswith((".", "_")) for part in path.relative_to(root / folder).parts):
                continue
            if found.setdefault(path.stem, path) != path:
                raise InputError(f"{path}: {found[path.stem]} has the same name; rename one")
        return found

    def all_files(self, folder: str, suffix: str) -> dict[str, Path]:
        found: dict[str, Path] = {}
        for root in reversed(self.roots):
            found |= self.files(folder, suffix, root)
        return found
