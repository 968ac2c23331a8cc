"""A yt field as plain numbers in cgs units."""

from typing import Any

import numpy as np
import unyt
from unyt.exceptions import UnitConversionError, UnitsNotReducible

from yt_cosmocr.errors import SnapshotError

Field = tuple[str, str]

GAUSS_PER_TESLA = 1e4


def to_value(values: Any, unit: str) -> np.ndarray:
    """Return a unyt array as plain proper values in ``unit``. "G" also takes fields in tesla."""
    if unit == "G" and values.units.dimensions == unyt.dimensions.magnetic_field_mks:
        return np.asarray(values.to_value("T"), float) * GAUSS_PER_TESLA
    return np.asarray(values.to_value(unit), float)


def in_units(data: Any, field: Field, unit: str) -> np.ndarray:
    """Return a field of a yt container as plain proper values in ``unit``."""
    values = data[field]
    try:
        return to_value(values, unit)
    except (UnitConversionError, UnitsNotReducible):
        raise SnapshotError(
            f"the field {field} has units of {values.units}, which cannot be converted to {unit}"
        ) from None


def gaussian_factor(ds: Any) -> float:
    """Return the Gaussian B, whose energy density is B^2 / 8 pi, over the B that yt gives.

    It is sqrt(4 pi) with ``magnetic_normalization="lorentz_heaviside"``, where yt gives a B whose
    energy density is B^2 / 2 and still labels it gauss. Otherwise it is 1.
    """
    return float(np.sqrt(4 * np.pi / getattr(ds, "_magnetic_factor", 4 * np.pi)))
