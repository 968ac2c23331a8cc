"""AMReX and BoxLib plotfiles: those of Nyx, Castro, Orion, Quokka and others."""

from typing import Any

import numpy as np

from yt_cosmocr.snapshots.frontends.editing import (
    code_unit,
    define,
    set_code_units,
)
from yt_cosmocr.snapshots.frontends.frontend import Periodicity, periodicity_if_periodic

# The names under which these codes write gamma to job_info. yt reads only the first.
GAMMA_PARAMETERS = ("materials.gamma", "eos.eos_gamma", "eos_gamma", "nyx.gamma", "hydro.gamma")
KILOMETRE = 1e5  # cm
# Nyx's own megaparsec, from the table of units in its manual, in cm.
NYX_MEGAPARSEC = 3.08568025e24


def periodicity(ds: Any) -> Periodicity:
    """yt calls these boxes open, and overlooks the ``geometry.is_periodic`` in job_info."""
    flags = ds.parameters.get("geometry.is_periodic")
    if flags is not None:
        return (*map(bool, np.atleast_1d(flags)), False, False)[:3]
    if "Prob.lo_bc" in ds.parameters or "-x" in ds.parameters:  # Orion's, and Castro's
        return tuple(ds._periodicity)
    return periodicity_if_periodic(ds)


def gamma(ds: Any) -> float | None:
    stated = [getattr(ds, "gamma", None), *map(ds.parameters.get, GAMMA_PARAMETERS)]
    return next((value for value in stated if value is not None), None)


def correct_units(ds: Any) -> None:
    """yt leaves the unit of velocity at 1 cm/s whatever ``units_override`` says of the others."""
    if ds.units_override:
        set_code_units(ds, velocity=code_unit(ds, "length") / code_unit(ds, "time"))


def correct_fields(ds: Any) -> None:
    if ds.units_override:  # yt labels velocities, and all of Castro's fields, as cgs
        define_gas_in_code_units(ds)
    if ("boxlib", "pressure") in ds.field_list and ("gas", "pressure") not in ds.field_info:
        _define_as_stored(ds, "pressure", "pressure", "code_pressure")


def correct_nyx_units(ds: Any) -> None:
    """Nyx counts in comoving Mpc, solar masses and peculiar km/s, so its time is in Mpc / (km/s).

    yt has the inverse of that time. The stored density and pressure are a^3 times the proper ones.
    """
    set_code_units(ds, time=NYX_MEGAPARSEC / KILOMETRE, velocity=KILOMETRE)
    set_code_units(ds, pressure=code_unit(ds, "density") * code_unit(ds, "velocity") ** 2)


def define_gas_in_code_units(ds: Any) -> None:
    """Define the gas fields from those on disk, which for Nyx yt leaves without names or units."""
    on_disk = {name for kind, name in ds.field_list if kind == "boxlib"}
    stored_as = {
        "density": ("density", "code_density"),
        "Temp": ("temperature", "K"),
        "pressure": ("pressure", "code_pressure"),
    }
    for axis in "xyz":
        velocity = f"velocity_{axis}"
        stored_as[f"{axis}vel"] = stored_as[f"{axis}_velocity"] = (velocity, "code_velocity")
        if {"density", f"{axis}mom"} <= on_disk:
            _define_from_momentum(ds, axis)
    for stored, (name, unit) in stored_as.items():
        if stored in on_disk:
            _define_as_stored(ds, name, stored, unit)


def _define_as_stored(ds: Any, name: str, stored: str, unit: str) -> None:
    define(ds, name, unit, lambda data: data["boxlib", stored].d)


def _define_from_momentum(ds: Any, axis: str) -> None:
    def velocity(data: Any) -> np.ndarray:
        return data["boxlib", f"{axis}mom"].d / data["boxlib", "density"].d

    define(ds, f"velocity_{axis}", "code_velocity", velocity)
