"""The questions that are asked of every frontend. The default answer is that yt is right."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

# For x, y and z, or None where neither the files nor the arguments of yt.load say.
Periodicity = tuple[bool, ...] | None


def nothing(*arguments: Any) -> None:
    """Stand for no correction, no objection, or no knowledge."""


def periodicity_as_read(ds: Any) -> Periodicity:
    """Return the boundaries that yt read from the files.

    ``ds.force_periodicity()`` is ignored: people call it to get ghost zones in an open box.
    """
    return tuple(ds._periodicity)


def periodicity_if_open(ds: Any) -> Periodicity:
    """For a frontend that calls every box periodic: an open axis was set on purpose."""
    return None if all(ds.periodicity[: ds.dimensionality]) else tuple(ds.periodicity)


def periodicity_if_periodic(ds: Any) -> Periodicity:
    """For a frontend that calls every box open: a periodic axis was set on purpose."""
    return tuple(ds.periodicity) if any(ds.periodicity) else None


def gamma_as_read(ds: Any) -> float | None:
    """Return yt's adiabatic index, for a frontend that has none unless the files give one."""
    return getattr(ds, "gamma", None)


def gamma_if_set(ds: Any) -> float | None:
    """For a frontend that falls back on 5/3: any other value was read, or set on purpose."""
    gamma = gamma_as_read(ds)
    return None if gamma == 5 / 3 else gamma


@dataclass(frozen=True)
class Frontend:
    """What is known of one code's output. Each function takes a yt dataset, but for the last."""

    name: str
    # Why the dataset cannot be used, or None if it can.
    refusal: Callable[[Any], str | None] = nothing
    # The boundaries and the adiabatic index, or None where yt only guesses them.
    periodicity: Callable[[Any], Periodicity] = periodicity_as_read
    gamma: Callable[[Any], float | None] = gamma_as_read
    # These change the dataset with the tools of editing.py. The first must not build its index.
    correct_units: Callable[[Any], None] = nothing
    correct_fields: Callable[[Any], None] = nothing
    # From a yt container and the hydrogen mass fraction; None leaves it to yt.
    mean_molecular_weight: Callable[[Any, float], Any] = nothing
