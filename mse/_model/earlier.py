"""Keeps a user's fits running after a bundled model that they rest on has been corrected."""

from contextlib import suppress
from dataclasses import replace

from mse._model.stored import current_fit
from mse._study.definitions.base import Origin
from mse._study.definitions.catalogue import Catalogue, OperatingModel
from mse._study.definitions.corrections import Correction, Release, earlier_releases
from mse._support.errors import InputError


def as_fitted(catalogue: Catalogue, name: str, projection: Origin | None = None) -> OperatingModel:
    """The model, over the bundled definitions that its stored fit was made with."""
    try:
        om = catalogue.model(name, projection)
    except InputError:  # It may name a key that its parent no longer has.
        if earlier := _over_earlier_parents(catalogue, name, projection):
            return earlier
        raise
    if om.fit_root == catalogue.study.roots[-1]:
        return om
    if any(_corrections(om, release) for release in earlier_releases()):
        if note := _note_on_a_copy(catalogue, om):
            return replace(om, notes=[*om.notes, note])
        if om.fit_path.exists() and not _is_fitted(om):
            return _over_earlier_parents(catalogue, name, projection) or om
    return om


def _corrections(om: OperatingModel, release: Release) -> dict[str, Correction]:
    return {
        name: correction
        for name, correction in release.corrections.items()
        if name in om.lineage and not set(correction.unaffected) & set(om.lineage)
    }


def _is_fitted(om: OperatingModel) -> bool:
    try:
        current_fit(om)
    except InputError:
        return False
    return True


def _over_earlier_parents(
    catalogue: Catalogue, name: str, projection: Origin | None
) -> OperatingModel | None:
    for release in earlier_releases():
        with suppress(InputError):
            om = Catalogue(catalogue.study, release).model(name, projection)
            if om.fit_root != catalogue.study.roots[-1] and _is_fitted(om):
                notes = [
                    f"{om.fit_name} was fitted before its bundled parent {parent} was corrected "
                    f"({correction.what}). It runs on the earlier {parent}, and gives its earlier "
                    "numbers, except under omp2007 and the bundled tuned rules, which have changed "
                    f"too; to refit it on the corrected one, run `mse fit {om.fit_name}`"
                    for parent, correction in _corrections(om, release).items()
                ]
                return replace(om, notes=om.notes + notes)
    return None


def _note_on_a_copy(catalogue: Catalogue, om: OperatingModel) -> str | None:
    """`mse init --hake` copies the bundled study, and a copy is never changed."""
    for release in earlier_releases():
        for name, correction in _corrections(om, release).items():
            with suppress(InputError):
                own = catalogue.model(name)
                if own.fit_root == om.fit_root and own.fit_hash == correction.fit_hash:
                    return (
                        f"this study has a copy of the bundled {name} from before it was corrected "
                        f"({correction.what}), and gives its earlier numbers. To refit, run `mse "
                        "init NEW --hake`, copy your own files there, and run `mse fit` on your "
                        "own models"
                    )
    return None
