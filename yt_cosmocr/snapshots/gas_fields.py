"""Which of a dataset's fields hold its gas, for both reading snapshots and derived fields."""

import difflib
from typing import Any

import numpy as np
import unyt
from unyt.exceptions import UnitConversionError, UnitsNotReducible

from yt_cosmocr.errors import SnapshotError
from yt_cosmocr.physics.constants import BOLTZMANN, PROTON_MASS
from yt_cosmocr.physics.plasma import DensityScaling, Plasma, PlasmaBeta
from yt_cosmocr.units import FieldName, is_field_name, scalar

Field = tuple[str, str]


def in_units(data: Any, field: Field, unit: str) -> np.ndarray:
    """Return a field of a yt container as plain proper values."""
    values = data[field]
    try:
        if unit == "G" and values.units.dimensions == unyt.dimensions.magnetic_field_mks:
            return np.asarray(values.to_value("T"), float) * 1e4
        return np.asarray(values.to_value(unit), float)
    except (UnitConversionError, UnitsNotReducible):
        raise SnapshotError(
            f"the field {field} has units of {values.units}, which cannot be converted to {unit}"
        ) from None


class GasFields:
    """Methods take any yt container of ``ds`` and return plain proper cgs arrays."""

    def __init__(self, ds: Any, plasma: Plasma) -> None:
        self.plasma, self.known = plasma, ds.field_info
        self.density_field = self.find(plasma.density_field or "density", "density_field")
        self.pressure_field = self._optional(plasma.pressure_field, "pressure")
        self.temperature_field = self._optional(plasma.temperature_field, "temperature")
        self.over_mu = plasma.temperature_over_mu
        if plasma.temperature_field and not plasma.pressure_field:
            self.pressure_field = None  # the dataset's pressure need not match this temperature
        if plasma.pressure_field and not plasma.temperature_field:
            self.temperature_field = None
        # Without cooling tables, yt's RAMSES temperature is really T / mu.
        ramses = ("gas", "temperature_over_mu")
        untabulated = ramses in self.known and ("gas", "mu") not in self.known
        if untabulated and self.temperature_field == ("gas", "temperature"):
            self.temperature_field, self.over_mu = ramses, True
        if self.pressure_field is None and self.temperature_field is None:
            raise SnapshotError(
                "it has neither ('gas', 'temperature') nor ('gas', 'pressure'). "
                "Name one with Plasma(temperature_field=...) or Plasma(pressure_field=...)"
            )
        self.magnetic_field = None
        if plasma.magnetic_field is None or is_field_name(plasma.magnetic_field):
            self.magnetic_field = self._optional(plasma.magnetic_field, "magnetic_field_strength")
        self.magnetic_parts = [
            field for axis in "xyz" if (field := ("gas", f"magnetic_field_{axis}")) in self.known
        ]
        self.has_magnetic_field = bool(
            plasma.magnetic_field is not None or self.magnetic_field or self.magnetic_parts
        )

    def find(self, name: FieldName, setting: str | None = None) -> Field:
        """Return the full name of a field that must exist."""
        if isinstance(name, str):
            wanted = ("gas", name)
            matches = sorted(field for field in self.known if field[1] == name)
            if wanted not in self.known and matches:
                wanted = matches[0]
        else:
            wanted = (name[0], name[1])
        if wanted in self.known:
            return wanted
        close = difflib.get_close_matches(wanted[1], {field[1] for field in self.known}, 1, 0.85)
        hint = f" (it has {close[0]!r})" if close else ""
        way_out = f". Name yours with Plasma({setting}=...)" if setting else ""
        raise SnapshotError(f"it has no field {wanted}{hint}{way_out}")

    def _optional(self, name: Any, default: str) -> Field | None:
        if name is not None:
            return self.find(name)
        return ("gas", default) if ("gas", default) in self.known else None

    def velocity_field(self, axis: int) -> Field:
        names = self.plasma.velocity_fields or [f"velocity_{name}" for name in "xyz"]
        if axis >= len(names):
            raise SnapshotError(f"Plasma(velocity_fields=...) has no entry for {'xyz'[axis]}")
        return self.find(names[axis], "velocity_fields")

    def density(self, data: Any) -> np.ndarray:
        return in_units(data, self.density_field, "g/cm**3")

    def mu(self, data: Any) -> Any:
        """Return the mean molecular weight."""
        if self.plasma.mean_molecular_weight is not None:
            return self.plasma.mean_molecular_weight
        if ("gas", "mean_molecular_weight") in self.known:
            return in_units(data, ("gas", "mean_molecular_weight"), "dimensionless")
        return 4 / (3 + 5 * self.plasma.hydrogen_fraction)

    def temperature(self, data: Any) -> np.ndarray:
        if self.temperature_field is None:
            return self.heat(data) * self.mu(data) * (PROTON_MASS / BOLTZMANN)
        temperature = in_units(data, self.temperature_field, "K")
        return temperature * self.mu(data) if self.over_mu else temperature

    def heat(self, data: Any) -> np.ndarray:
        """Return pressure / density."""
        if self.pressure_field is None:
            return self.temperature(data) * (BOLTZMANN / PROTON_MASS) / self.mu(data)
        return in_units(data, self.pressure_field, "dyn/cm**2") / self.density(data)

    def pressure(self, data: Any) -> np.ndarray:
        return self.heat(data) * self.density(data)

    def magnetic_strength(self, data: Any) -> np.ndarray:
        model = self.plasma.magnetic_field
        if self.magnetic_field is not None:
            return np.abs(in_units(data, self.magnetic_field, "G"))
        if isinstance(model, PlasmaBeta | DensityScaling):
            return model.strength(self.density(data), self.pressure(data))
        uniform = np.ones_like(self.density(data))
        if model is not None:
            return scalar(model, "G", "magnetic_field", zero=True) * uniform
        parts = (in_units(data, part, "G") ** 2 for part in self.magnetic_parts)
        return np.sqrt(sum(parts, 0 * uniform))
