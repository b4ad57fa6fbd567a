"""The keys of a schema by their full paths, such as `stocks.*.recruitment.h`."""

from collections import defaultdict
from typing import get_args, get_origin

from reference.library import Table

# Forms that a value may take at dozens of places. Their keys are listed once, as `Source.sheet`.
FORMS = ("Estimated", "BySex", "Source")


def _path(schema, place, key):
    return f"{schema.__name__}.{key}" if schema.__name__ in FORMS else f"{place}{key}"


def keys_of(annotation, place=""):
    if isinstance(annotation, type) and issubclass(annotation, Table):
        keys = set()
        for key, field in annotation.model_fields.items():
            path = _path(annotation, place, key)
            keys |= {path} | keys_of(field.annotation, f"{path}.")
        return keys
    if get_origin(annotation) is dict:
        return keys_of(get_args(annotation)[1], f"{place}*.")
    return {key for part in get_args(annotation) for key in keys_of(part, place)}


def _entries(value, place=""):
    """(path, value, whether the definition states it) of every key, at any depth."""
    if isinstance(value, Table):
        for key in type(value).model_fields:
            path, own = _path(type(value), place, key), getattr(value, key)
            yield path, own, key in value.model_fields_set
            yield from _entries(own, f"{path}.")
    elif isinstance(value, dict):
        for own in value.values():
            yield from _entries(own, f"{place}*.")
    elif isinstance(value, list):
        for own in value:
            yield from _entries(own, place)


def stated_keys(definition):
    return {path for path, _, is_stated in _entries(definition) if is_stated}


def values_by_key(definition):
    """Only the stated ones, so that a new table does not count as moving its defaults."""
    values = defaultdict(list)
    for path, value, is_stated in _entries(definition):
        if is_stated:
            values[path].append(value)
    return values
