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
    """A magnetic field whose pressure is a fixed fraction of the thermal pressure.

    With the thermal pressure P::

        B^2 / 8 pi = P / beta

    Parameters
    ----------
    beta : float
        The thermal over the magnetic pressure.

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> plasma = cr.Plasma(magnetic_field=cr.PlasmaBeta(100))
    >>> print(f"{plasma.magnetic_field.strength(density=1e-27, pressure=1e-11):.2e} G")
    1.59e-06 G
    """

    beta: float

    def __post_init__(self) -> None:
        check_number(self.beta, "beta", lambda x: x > 0, "positive")

    def strength(self, density: Any, pressure: Any) -> Any:
        """Return the strength of the field, in G.

        Parameters
        ----------
        density : float or array
            The gas's proper density, in g/cm**3.
        pressure : float or array
            Its proper thermal pressure, in dyn/cm**2.
        """
        return np.sqrt(8 * np.pi * pressure / self.beta)


@dataclass(frozen=True)
class DensityScaling:
    """A magnetic field that is a power of the gas density.

    With the density rho::

        B = field (rho / density)^exponent

    Parameters
    ----------
    field : quantity
        The strength at the reference density, such as ``(1, "uG")``.
    density : quantity
        The reference density, which is a proper mass density.
    exponent : float, default 2/3
        From -3 to 3. The default is flux freezing in isotropic compression.

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> model = cr.DensityScaling((1, "uG"), (1e-27, "g/cm**3"))
    >>> print(f"{model.strength(density=8e-27, pressure=1e-11):.2e} G")
    4.00e-06 G
    """

    field: Quantity
    density: Quantity
    exponent: float = 2 / 3

    def __post_init__(self) -> None:
        check_number(self.exponent, "exponent", lambda x: -3 <= x <= 3, "from -3 to 3")
        scalar(self.field, "G", "field")
        scalar(self.density, "g/cm**3", "density")

    def strength(self, density: Any, pressure: Any) -> Any:
        """Return the strength of the field, in G.

        Parameters
        ----------
        density : float or array
            The gas's proper density, in g/cm**3.
        pressure : float or array
            Its proper thermal pressure, in dyn/cm**2.
        """
        reference = scalar(self.density, "g/cm**3", "density")
        return scalar(self.field, "G", "field") * (density / reference) ** self.exponent


@dataclass(frozen=True)
class FermiII:
    """Second-order Fermi re-acceleration: diffusion in momentum.

    The coefficient in the transport equation (Miniati 2001, section 2, eq. 1) is::

        D_p = p^2 / (4 acceleration_time)

    Parameters
    ----------
    acceleration_time : quantity or yt field name, optional
        The e-folding time of the mean momentum. By default it is estimated from the resolved
        solenoidal turbulence; read "Second-order Fermi" in the manual before you rely on that.
    efficiency : float, default 0.05
        For that estimate: the least fraction of the turbulent energy that a dynamo puts into the
        magnetic field.

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> fixed = cr.Plasma(fermi_ii=cr.FermiII((500, "Myr")))
    >>> from_a_field = cr.Plasma(fermi_ii=cr.FermiII(("gas", "my_acceleration_time")))
    """

    acceleration_time: Quantity | FieldName = None
    efficiency: float = 0.05

    def __post_init__(self) -> None:
        check_number(self.efficiency, "efficiency", lambda x: 0 < x <= 1, "above 0 and at most 1")
        if self.acceleration_time is not None and not is_field_name(self.acceleration_time):
            scalar(self.acceleration_time, "s", "acceleration_time")


@dataclass(frozen=True)
class Plasma:
    """What a run assumes about the thermal gas, and which fields it reads.

    All parameters after ``magnetic_field`` are keywords.

    Parameters
    ----------
    hydrogen_fraction : float, default 0.76
        By mass. The rest is helium, and all is taken as ionised.
    magnetic_field : quantity, yt field name, PlasmaBeta or DensityScaling, optional
        The strength of the field. By default it is the dataset's, or 0 if that has none.
    temperature_floor : quantity, default (1e4, "K")
        The least temperature upstream of a shock. It stands for photoheating, without which the
        voids of a cosmological run cool to about 1 K. Lower it for cold interstellar gas.
    gamma : float, optional
        The adiabatic index, from 1.01 to 3. By default the dataset's, or else 5/3.
    mean_molecular_weight : float, optional
        By default the dataset's, or else that of the ionised mixture.
    redshift : float, optional
        The redshift of the CMB in a box that does not expand. By default 0.
    fermi_ii : FermiII, optional
        Second-order Fermi re-acceleration, which is off by default.
    density_field, temperature_field, pressure_field : yt field name, optional
        Fields to read in place of yt's standard ones. Temperature or pressure is enough.
    temperature_over_mu : bool, default False
        Whether the temperature field holds T / mu. This is detected for RAMSES.
    velocity_fields : list of yt field names, optional
        The proper peculiar velocity along x, y and z, in place of yt's standard fields.
    mach_field : yt field name, optional
        Mach numbers to use in place of those measured, at shocks found where the field is set.

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> cluster = cr.Plasma(magnetic_field=cr.PlasmaBeta(100))
    >>> galaxy = cr.Plasma(magnetic_field=(5, "uG"), temperature_floor=(100, "K"))
    >>> galaxy.hydrogen_fraction
    0.76
    """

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
