"""Inheritance: a variant is a few keys laid over its parent."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mse._support.errors import InputError, unknown
from mse._support.paths import typed_path

Content = dict[str, Any]


def merged(base: Content, changes: Content) -> Content:
    """Tables merge key by key. Anything else, lists included, is replaced."""
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if both_tables else value
    return result


def laid_over(base: Content, layer: Content, path: Path) -> Content:
    """Apply one file: its `drop` list, then `every_stock`, then its other keys."""
    base, layer = _copied(base), _copied(layer)
    drop, shared = layer.pop("drop", []), layer.pop("every_stock", {})
    if not isinstance(drop, list) or not isinstance(shared, dict):
        raise InputError(f"{path}: expected `drop` to be a list and `every_stock` a table")
    if isinstance(layer.get("data"), dict):
        layer["data"] = {kind: _located(v, path.parent) for kind, v in layer["data"].items()}
    for key in drop:
        _drop(base, str(key).split("."), path)
    if shared and isinstance(layer.get("stocks", {}), dict):
        names = [*base.get("stocks", {}), *layer.get("stocks", {})]
        base = merged(base, {"stocks": dict.fromkeys(names, shared)})
    return merged(base, layer)


def keeping_regimes(content: Content, origins: Sequence[tuple[Path, Content]]) -> Content:
    """Recentring that is only inherited does not apply to a variant's resampled years.

    The variant chose those years for their level, which recentring would take away.
    """
    years = "resample.recruitment"
    keys = _projection_keys(content)
    asking = keys & {"recruitment_centre", "resample.recentred"}
    if years not in keys or not asking:
        return content
    last_set = {key: at for at, (_, own) in enumerate(origins) for key in _projection_keys(own)}
    if all(last_set[key] < last_set[years] for key in asking):
        return merged(content, {"projection": {"resample": {"recentred": False}}})
    return content


def _projection_keys(content: Content) -> set[str]:
    table = content.get("projection")
    return leaf_keys(table) if isinstance(table, dict) else set()


def _copied(value: Any) -> Any:
    """Of what TOML holds, only tables and lists can change. This is far quicker than deepcopy."""
    if isinstance(value, dict):
        return {key: _copied(item) for key, item in value.items()}
    return list(map(_copied, value)) if isinstance(value, list) else value


def leaf_keys(content: Content, prefix: str = "") -> set[str]:
    keys = set()
    for key, value in content.items():
        keys |= leaf_keys(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key}
    return keys


def _drop(content: Any, keys: list[str], path: Path) -> None:
    first, *rest = keys
    table = content if isinstance(content, dict) else {}
    if first != "*" and first not in table:
        raise InputError(f"{path}, key drop: {unknown('key', first, table)}")
    for key in list(table) if first == "*" else [first]:
        if rest:
            table[key] = _copied(table[key])  # Stocks may share a table from every_stock.
            _drop(table[key], rest, path)
        else:
            del table[key]


def _located(source: Any, folder: Path) -> Any:
    """Data files are named relative to the definition that names them."""
    if isinstance(source, list):
        return [_located(item, folder) for item in source]
    if isinstance(source, dict) and "file" in source:
        return source | {"file": _located(source["file"], folder)}
    return os.path.normpath(typed_path(source, folder)) if isinstance(source, str) else source
