"""Cuts a failing case down, by leaving out each variant and key that the failure does not need."""

from copy import deepcopy
from dataclasses import replace


def smallest(case, failures):
    """`failures` gives the set of things that are wrong with a case."""
    original = failures(case)
    for path in list(_paths(case.models)):
        models = _without(case.models, path)
        if models and models != case.models:
            smaller = replace(case, models=models)
            case = smaller if failures(smaller) & original else case
    return case


def _paths(table):
    """Each table comes before its own keys, so that much can go at once."""
    for key, value in table.items():
        yield (key,)
        if isinstance(value, dict):
            yield from ((key, *rest) for rest in _paths(value))


def _without(models, path):
    models = {name: deepcopy(content) for name, content in models.items()}  # They share tables.
    table = models
    for key in path[:-1]:
        table = table.get(key, {})
    table.pop(path[-1], None)
    return models
