"""The edge at which arguments with units become plain cgs numbers."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import unyt
from unyt.exceptions import UnitConversionError, UnitParseError, UnitsNotReducible

from yt_cosmocr.errors import SettingsError

# A unyt quantity or array, or a (value, "unit") tuple.
Quantity = Any
# A yt field: ("type", "name") or "name".
FieldName = str | tuple[str, str]


def is_field_name(value: object) -> bool:
    """Tell "density" and ("gas", "density") from (1.0, "g/cm**3")."""
    if isinstance(value, tuple | list):
        return len(value) == 2 and all(isinstance(part, str) for part in value)
    return isinstance(value, str)


def as_quantity(value: Quantity, name: str, example: str) -> unyt.unyt_array:
    """Return ``value`` as a unyt array. An error calls it ``name``, and suggests ``example``."""
    if isinstance(value, unyt.unyt_array):
        return value
    if isinstance(value, tuple | list) and len(value) == 2:
        number, unit = value
        if isinstance(unit, str | unyt.Unit):
            try:
                return unyt.unyt_array(np.asarray(number, dtype=float), unit)
            except (UnitParseError, TypeError, ValueError) as error:
                raise SettingsError(f"{name}={value!r} is not a quantity: {error}") from None
    raise SettingsError(
        f"{name} needs units, but got {value!r}. "
        f"Pass a unyt quantity or a tuple such as (1.0, {example!r})."
    )


def to_cgs(value: Quantity, unit: str, name: str, *, zero: bool = False) -> Any:
    """Return ``value`` in ``unit`` as plain floats, which must be finite and positive.

    ``zero`` also admits 0.
    """
    quantity = as_quantity(value, name, unit)
    try:
        number = np.asarray(quantity.astype(float).to_value(unit))
    except (UnitConversionError, UnitsNotReducible):
        raise SettingsError(
            f"{name} has the wrong dimension: its units are {quantity.units}, "
            f"which cannot be converted to {unit}."
        ) from None
    if not np.all(np.isfinite(number) & ((number >= 0) if zero else (number > 0))):
        bound = "zero or more" if zero else "positive"
        raise SettingsError(f"{name} must be finite and {bound}, but is {quantity}.")
    return number[()]


def scalar(value: Quantity, unit: str, name: str, *, zero: bool = False) -> float:
    """Like ``to_cgs``, for one value."""
    number = to_cgs(value, unit, name, zero=zero)
    if np.size(number) != 1:
        raise SettingsError(f"{name} must be one value, but has {np.size(number)}.")
    return float(np.ravel(number)[0])


def momentum_to_cgs(value: Quantity, name: str) -> Any:
    """Return a momentum, given as such or as the energy p c, in g cm/s."""
    quantity = as_quantity(value, name, "GeV/c")
    if quantity.units.dimensions == unyt.dimensions.energy:
        return to_cgs(quantity, "erg", name) / float(unyt.c.to_value("cm/s"))
    if quantity.units.dimensions != unyt.dimensions.momentum:
        raise SettingsError(
            f"{name} has the wrong dimension: its units are {quantity.units}, "
            "but it must be a momentum (GeV/c) or an energy (GeV)."
        )
    return to_cgs(quantity, "g*cm/s", name)


def check_number(value: Any, name: str, allowed: Callable[[float], bool], wanted: str) -> None:
    """Refuse a dimensionless setting that is not a finite number for which ``allowed`` holds.

    The error reads "``name`` must be ``wanted``".
    """
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and np.isfinite(value) and allowed(value)):
        raise SettingsError(f"{name} must be {wanted}, but is {value!r}.")
