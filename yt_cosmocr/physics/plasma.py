"""What a run assumes about the thermal gas, and where it reads it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.physics.gas import check_hydrogen_fraction, check_redshift
from yt_cosmocr.units import FieldName, Quantity, check_number, is_field_name, scalar


@dataclass(frozen=True)
class PlasmaBeta:
    """A magnetic pressure that is the thermal pressure over ``beta``."""

    beta: float

    def __post_init__(self) -> None:
        check_number(self.beta, "beta", lambda x: x > 0, "positive")

    def strength(self, density: Any, pressure: Any) -> Any:
        """Return B in G from the gas's proper cgs density and pressure."""
        return np.sqrt(8 * np.pi * pressure / self.beta)


@dataclass(frozen=True)
class DensityScaling:
    """B = ``field`` (rho / ``density``)^``exponent``; 2/3 is isotropic flux freezing."""

    field: Quantity
    density: Quantity
    exponent: float = 2 / 3

    def __post_init__(self) -> None:
        check_number(self.exponent, "exponent", lambda x: -3 <= x <= 3, "from -3 to 3")
        self.strength(1.0, 1.0)

    def strength(self, density: Any, pressure: Any) -> Any:
        """Return B in G from the gas's proper cgs density and pressure."""
        reference = scalar(self.density, "g/cm**3", "density")
        return scalar(self.field, "G", "field") * (density / reference) ** self.exponent


@dataclass(frozen=True)
class FermiII:
    """Second-order Fermi re-acceleration, with D_p = p^2 / (4 acceleration_time).

    ``acceleration_time``, the e-folding time of the mean momentum, is a quantity or a yt field
    name. ``None`` takes it from the resolved solenoidal turbulence, of whose energy a dynamo puts
    at least the share ``efficiency`` into the magnetic field (docs/method.md).
    """

    acceleration_time: Quantity | FieldName = None
    efficiency: float = 0.05

    def __post_init__(self) -> None:
        check_number(self.efficiency, "efficiency", lambda x: 0 < x <= 1, "above 0 and at most 1")
        if self.acceleration_time is not None and not is_field_name(self.acceleration_time):
            scalar(self.acceleration_time, "s", "acceleration_time")


@dataclass(frozen=True)
class Plasma:
    """The thermal gas. ``None`` always means the dataset's own; docs/settings.md has each entry."""

    hydrogen_fraction: float = 0.76
    magnetic_field: Quantity | FieldName | PlasmaBeta | DensityScaling = None
    _: KW_ONLY
    temperature_floor: Quantity = (1e4, "K")
    gamma: float | None = None
    mean_molecular_weight: float | None = None
    redshift: float | None = None
    fermi_ii: FermiII | None = None
    density_field: FieldName | None = None
    temperature_field: FieldName | None = None
    temperature_over_mu: bool = False
    pressure_field: FieldName | None = None
    velocity_fields: Sequence[FieldName] | None = None
    mach_field: FieldName | None = None

    def __post_init__(self) -> None:
        check_hydrogen_fraction(self.hydrogen_fraction)
        scalar(self.temperature_floor, "K", "temperature_floor", zero=True)
        magnetic = self.magnetic_field
        if not (
            isinstance(magnetic, PlasmaBeta | DensityScaling | None) or is_field_name(magnetic)
        ):
            scalar(magnetic, "G", "magnetic_field", zero=True)
        if self.gamma is not None:
            check_number(self.gamma, "gamma", lambda x: 1.01 <= x <= 3, "from 1.01 to 3")
        if self.mean_molecular_weight is not None:
            mu = self.mean_molecular_weight
            check_number(mu, "mean_molecular_weight", lambda x: x > 0, "positive")
        if self.redshift is not None:
            check_number(self.redshift, "redshift", lambda x: True, "a number")
            check_redshift(self.redshift)
        if not isinstance(self.fermi_ii, FermiII | None):
            raise SettingsError(f"fermi_ii must be FermiII(...) or None, not {self.fermi_ii!r}.")
        if not isinstance(self.temperature_over_mu, bool):
            raise SettingsError("temperature_over_mu must be true or false.")
        for name in ("density_field", "temperature_field", "pressure_field", "mach_field"):
            if getattr(self, name) is not None and not is_field_name(getattr(self, name)):
                raise SettingsError(f"{name} must name a yt field, not {getattr(self, name)!r}.")
        velocity = self.velocity_fields
        if velocity is not None and not (
            isinstance(velocity, list | tuple)
            and 1 <= len(velocity) <= 3
            and all(map(is_field_name, velocity))
        ):
            raise SettingsError("velocity_fields must list a yt field for x, y and z in turn.")
