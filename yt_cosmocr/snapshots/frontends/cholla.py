"""Cholla. Its header holds every number as an array of one."""

from typing import Any

import numpy as np

from yt_cosmocr.errors import SnapshotError
from yt_cosmocr.snapshots.frontends.editing import code_unit, is_users, set_code_units
from yt_cosmocr.snapshots.frontends.frontend import (
    Periodicity,
    gamma_if_set,
    periodicity_if_periodic,
)

KILOMETRE = 1e5  # cm


def _number(value: Any) -> float:
    return float(np.ravel(value)[0])


def periodicity(ds: Any) -> Periodicity:
    return tuple(ds._periodicity) if "periodicity" in ds.parameters else periodicity_if_periodic(ds)


def gamma(ds: Any) -> float | None:
    return ds.gamma if "gamma" in ds.parameters else gamma_if_set(ds)


def correct_units(ds: Any) -> None:
    ds.current_time = ds.quan(_number(ds.current_time), ds.current_time.units)
    ds.gamma = _number(ds.gamma)
    if hasattr(ds, "mu"):
        ds.mu = _number(ds.mu)
    if "Current_z" in ds.parameters:
        _make_cosmological(ds)


def _make_cosmological(ds: Any) -> None:
    """yt ignores the cosmology in the header, and the header's units are not those of the output.

    Lengths are comoving kpc / h, masses are solar masses / h, and velocities are peculiar km/s.
    The header's t is not cosmic time, which is found from the redshift.
    """
    hubble = _number(ds.parameters["H0"])
    if hubble < 1:  # in km/s/kpc, as Cholla holds it, and not km/s/Mpc
        hubble *= 1000
    ds.cosmological_simulation = 1
    ds.current_redshift = _number(ds.parameters["Current_z"])
    ds.omega_matter = _number(ds.parameters["Omega_M"])
    ds.omega_lambda = _number(ds.parameters["Omega_L"])
    ds.hubble_constant = h = hubble / 100
    set_code_units(
        ds,
        length=float(ds.quan(1, "kpc").to("cm")) / h / (1 + ds.current_redshift),
        mass=float(ds.quan(1, "Msun").to("g")) / h,
        velocity=KILOMETRE,
    )
    # yt builds the units of momentum and energy from those of mass, length and time.
    set_code_units(ds, time=code_unit(ds, "length") / code_unit(ds, "velocity"))
    ds.current_time = ds.quan(float(ds.cosmology.t_from_z(ds.current_redshift).to("s")), "s")


def check_fields(ds: Any) -> None:
    on_disk = {name for _, name in ds.field_list}
    has_thermal_energy = "GasEnergy" in on_disk or is_users(ds, ("gas", "pressure"))
    if "magnetic_x" in on_disk and not has_thermal_energy:
        raise SnapshotError(
            "it is Cholla MHD output without GasEnergy. yt cannot read its face-centred magnetic "
            "field, and would count the magnetic energy as heat"
        )
