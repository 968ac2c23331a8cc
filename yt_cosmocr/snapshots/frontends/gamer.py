"""GAMER."""

from typing import Any

import numpy as np

from yt_cosmocr.physics.constants import BOLTZMANN, PROTON_MASS
from yt_cosmocr.snapshots.frontends.editing import (
    code_unit,
    define,
    pressure_unit,
    rescale_magnetic_unit,
    set_code_units,
)
from yt_cosmocr.snapshots.units import in_units

# GAMER's number for an isothermal equation of state.
ISOTHERMAL = 2


def refusal(ds: Any) -> str | None:
    if ds.parameters["Model"] != "Hydro":
        return f"its model is {ds.parameters['Model']}, which has no gas"
    if ds.srhd:
        return "its gas is relativistic, and the shock jumps used here are not"
    if ds.eos == ISOTHERMAL:
        return "its gas is isothermal, and so keeps no trace of its shocks"
    return None


def correct_units(ds: Any) -> None:
    """Scale the variables of a comoving run, which yt takes as proper.

    GAMER stores x / a, a^3 rho, a v and a^5 P. They become proper if the unit of length is
    multiplied by a, and that of time by a^2.
    """
    if ds.cosmological_simulation:
        scale = 1 / (1 + ds.current_redshift)
        length = code_unit(ds, "length") * scale
        time = code_unit(ds, "time") * scale**2
        set_code_units(ds, length=length, time=time)
        set_code_units(ds, magnetic=np.sqrt(4 * np.pi * pressure_unit(ds)))
    elif not ds.opt_unit:
        rescale_magnetic_unit(ds)


def correct_fields(ds: Any) -> None:
    """Take the temperature from P / rho where GAMER's own is comoving or has no unit."""

    def temperature(data: Any) -> np.ndarray:
        pressure = in_units(data, ("gas", "pressure"), "dyn/cm**2")
        density = in_units(data, ("gas", "density"), "g/cm**3")
        return data.ds.mu * PROTON_MASS / BOLTZMANN * pressure / density

    if (ds.cosmological_simulation or not ds.opt_unit) and ("gas", "pressure") in ds.field_info:
        define(ds, "temperature", "K", temperature)
