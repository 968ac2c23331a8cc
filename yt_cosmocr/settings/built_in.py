"""The package's own classes of settings. New injection models and losses are found, not listed."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

from yt_cosmocr.physics import plasma, species
from yt_cosmocr.physics.injection import Injection
from yt_cosmocr.physics.losses import Loss, SeparableLoss


def is_ours(kind: type) -> bool:
    """Return whether a class is defined in this package, and not by its user."""
    return kind.__module__.partition(".")[0] == "yt_cosmocr"


def _descendants(base: Any) -> Iterator[type]:
    for kind in base.__subclasses__():
        yield kind
        yield from _descendants(kind)


def _public_descendants(base: type) -> list[Any]:
    return [k for k in _descendants(base) if is_ours(k) and not k.__name__.startswith("_")]


def injection_models() -> dict[str, Any]:
    """Return the models by their names in run.toml: KangRyu2013 is "kang_ryu_2013"."""
    return {
        re.sub(r"(?<=[a-z])(?=[A-Z0-9])|(?<=[0-9])(?=[A-Z])", "_", kind.__name__).lower(): kind
        for kind in _public_descendants(Injection)
    }


def losses(particle: str) -> dict[str, Loss]:
    """Return the losses that act on a particle and need no arguments, by name."""
    kinds = [kind for kind in _public_descendants(Loss) if kind is not SeparableLoss]
    ready = [kind() for kind in kinds if not required_arguments(kind)]
    return {loss.name: loss for loss in ready if loss.particle in (None, particle)}


def required_arguments(kind: Any) -> list[str]:
    """Return the arguments of a class that have no default."""
    return [
        parameter.name
        for parameter in inspect.signature(kind).parameters.values()
        if parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD
    ]


def by_stored_name() -> dict[str, Any]:
    """Return every class that stored settings can name."""
    kinds = [
        *species.KINDS.values(),
        species.PowerLaw,
        species.Source,
        plasma.Plasma,
        plasma.PlasmaBeta,
        plasma.DensityScaling,
        plasma.FermiII,
        *_public_descendants(Injection),
        *_public_descendants(Loss),
    ]
    return {kind.__name__: kind for kind in kinds}
