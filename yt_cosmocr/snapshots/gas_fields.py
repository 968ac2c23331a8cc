"""Which of a dataset's fields hold its gas, for both reading snapshots and derived fields."""

import difflib
import re
from typing import Any

import numpy as np

from yt_cosmocr.errors import SnapshotError
from yt_cosmocr.physics.constants import BOLTZMANN, PROTON_MASS
from yt_cosmocr.physics.plasma import DensityScaling, Plasma, PlasmaBeta
from yt_cosmocr.snapshots.frontends import correct_fields, frontend_of
from yt_cosmocr.snapshots.frontends.editing import is_derived_by_yt, is_users
from yt_cosmocr.snapshots.units import Field, gaussian_factor, in_units
from yt_cosmocr.units import FieldName, is_field_name, scalar

# A field name this like another, by difflib's measure, is probably a misspelling of it.
CLOSE_MATCH = 0.85


class GasFields:
    """The gas of ``ds``, with its frontend's corrections and the choices in ``plasma``.

    Methods take any yt container of ``ds`` and return plain proper cgs arrays. Pressure P, density
    rho and temperature T are related by P / rho = k T / (mu m_p). Where a dataset has only one of
    P and T, the mean molecular weight mu gives the other.
    """

    def __init__(self, ds: Any, plasma: Plasma) -> None:
        correct_fields(ds)
        self.ds = ds
        self.frontend = frontend_of(ds)
        self.plasma = plasma
        self.known = ds.field_info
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
            self.temperature_field = ramses
            self.over_mu = True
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
        names = {field[1] for field in self.known}
        close = difflib.get_close_matches(wanted[1], names, n=1, cutoff=CLOSE_MATCH)
        hint = f" (it has {close[0]!r})" if close else ""
        way_out = f". Name yours with Plasma({setting}=...)" if setting else ""
        raise SnapshotError(f"it has no field {wanted}{hint}{way_out}")

    def _optional(self, name: Any, default: str) -> Field | None:
        if name is not None:
            return self.find(name)
        return ("gas", default) if ("gas", default) in self.known else None

    @property
    def _gamma_of_yt(self) -> float:
        """The adiabatic index with which yt turns thermal energy into pressure."""
        given = getattr(self.ds, "gamma", None), self.ds.parameters.get("gamma")
        return next((float(value) for value in given if value is not None), 5 / 3)

    @property
    def gamma(self) -> float:
        """The adiabatic index: the user's, or else the simulation's, or else yt's guess."""
        return float(self.plasma.gamma or self.frontend.gamma(self.ds) or self._gamma_of_yt)

    def _with_true_gamma(self, values: np.ndarray, field: Field) -> np.ndarray:
        """Correct a P or T that yt made from the thermal energy e, as P = (gamma - 1) rho e."""
        gamma = float(self.frontend.gamma(self.ds) or self.gamma)
        if gamma == self._gamma_of_yt or not is_derived_by_yt(self.ds, field):
            return values
        pressure = ("gas", "pressure")
        if pressure in self.known and not is_derived_by_yt(self.ds, pressure):
            return values
        return values * (gamma - 1) / (self._gamma_of_yt - 1)

    def velocity_field(self, axis: int) -> Field:
        """Return the field of the velocity along the dataset's ``axis``."""
        names = self.plasma.velocity_fields or [f"velocity_{name}" for name in "xyz"]
        if axis >= len(names):
            raise SnapshotError(f"Plasma(velocity_fields=...) has no entry for {'xyz'[axis]}")
        return self.find(names[axis], "velocity_fields")

    def density(self, data: Any) -> np.ndarray:
        return in_units(data, self.density_field, "g/cm**3")

    def mu(self, data: Any) -> Any:
        """Return the mean molecular weight. That of fully ionised gas is 4 / (3 + 5 X)."""
        if self.plasma.mean_molecular_weight is not None:
            return self.plasma.mean_molecular_weight
        field = ("gas", "mean_molecular_weight")
        if not is_users(self.ds, field):
            own = self.frontend.mean_molecular_weight(data, self.plasma.hydrogen_fraction)
            if own is not None:
                return own
        if field in self.known and not self._counts_too_few_particles(field):
            return in_units(data, field, "dimensionless")
        return 4 / (3 + 5 * self.plasma.hydrogen_fraction)

    def _counts_too_few_particles(self, mu: Field) -> bool:
        """Return whether yt's mu comes from a list of species that has ions but no electrons."""
        has_ions = any(re.search(r"_p[1-9]", name) for name in self.known.species_names)
        has_electrons = ("gas", "El_number_density") in self.known
        return has_ions and not has_electrons and is_derived_by_yt(self.ds, mu)

    def temperature(self, data: Any) -> np.ndarray:
        if self.temperature_field is None:
            return self.pressure_over_density(data) * self.mu(data) * (PROTON_MASS / BOLTZMANN)
        temperature = in_units(data, self.temperature_field, "K")
        temperature = self._with_true_gamma(temperature, self.temperature_field)
        return temperature * self.mu(data) if self.over_mu else temperature

    def pressure_over_density(self, data: Any) -> np.ndarray:
        if self.pressure_field is None:
            return self.temperature(data) * (BOLTZMANN / PROTON_MASS) / self.mu(data)
        pressure = in_units(data, self.pressure_field, "dyn/cm**2")
        return self._with_true_gamma(pressure, self.pressure_field) / self.density(data)

    def pressure(self, data: Any) -> np.ndarray:
        return self.pressure_over_density(data) * self.density(data)

    def magnetic_sources(self) -> set[Field]:
        """Return the dataset's fields from which the strength of the magnetic field is taken."""
        if self.plasma.magnetic_field is None and self.magnetic_parts:
            return set(self.magnetic_parts)
        return {self.magnetic_field} if self.magnetic_field else set()

    def in_gauss(self, data: Any, field: Field) -> np.ndarray:
        """Return a magnetic field in Gaussian units. A field of the user's is taken to be so."""
        values = in_units(data, field, "G")
        factor = gaussian_factor(self.ds)
        return values if factor == 1 or is_users(self.ds, field) else values * factor

    def magnetic_strength(self, data: Any) -> np.ndarray:
        """Return |B| in G, from a field of the dataset or from the model in ``plasma``."""
        model = self.plasma.magnetic_field
        if self.magnetic_field is not None:
            return np.abs(self.in_gauss(data, self.magnetic_field))
        if isinstance(model, PlasmaBeta | DensityScaling):
            return model.strength(self.density(data), self.pressure(data))
        uniform = np.ones_like(self.density(data))
        if model is not None:
            return scalar(model, "G", "magnetic_field", zero=True) * uniform
        parts = (self.in_gauss(data, part) ** 2 for part in self.magnetic_parts)
        return np.sqrt(sum(parts, 0 * uniform))
