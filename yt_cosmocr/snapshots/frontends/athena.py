"""Athena, Athena++ and Parthenon (AthenaPK).

These codes hold B in Heaviside-Lorentz units, in which the magnetic energy density is B^2 / 2.
The first two record neither their boundaries nor gamma, but yt.load takes both in ``parameters``.
"""

from typing import Any

import numpy as np

from yt_cosmocr.snapshots.frontends.editing import define
from yt_cosmocr.snapshots.frontends.frontend import (
    Periodicity,
    gamma_if_set,
    periodicity_if_open,
)
from yt_cosmocr.snapshots.units import gaussian_factor, in_units


def periodicity(ds: Any) -> Periodicity:
    if "periodicity" in ds.specified_parameters:
        return tuple(ds._periodicity)
    return periodicity_if_open(ds)


def gamma(ds: Any) -> float | None:
    stated = "gamma" in ds.specified_parameters or "Hydro/AdiabaticIndex" in ds.parameters
    return ds.gamma if stated else gamma_if_set(ds)


def correct_magnetic_energy(ds: Any) -> None:
    """Define the magnetic energy, which yt takes from the total to get the thermal energy.

    With Heaviside-Lorentz normalisation, yt's is 4 pi too small in the mks unit system.
    """
    strength = ("gas", "magnetic_field_strength")

    def energy(data: Any) -> np.ndarray:
        return (gaussian_factor(data.ds) * in_units(data, strength, "G")) ** 2 / (8 * np.pi)

    if gaussian_factor(ds) != 1 and strength in ds.field_info:
        define(ds, "magnetic_energy_density", "erg/cm**3", energy)


def correct_athena_pp_fields(ds: Any) -> None:
    """Take B^2 / 2 out of the thermal energy of ``variable = cons`` output.

    yt means to, but looks for a field B1, where Athena++ writes Bcc1.
    """

    def specific_thermal_energy(data: Any) -> np.ndarray:
        def stored(name: str) -> np.ndarray:
            return data["athena_pp", name].d

        kinetic = sum(stored(f"mom{axis}") ** 2 for axis in "123") / (2 * stored("dens"))
        magnetic = sum(stored(f"Bcc{axis}") ** 2 for axis in "123") / 2
        return (stored("Etot") - kinetic - magnetic) / stored("dens")

    correct_magnetic_energy(ds)
    on_disk = {name for _, name in ds.field_list}
    if {"Etot", "Bcc1"} <= on_disk and "press" not in on_disk:
        define(ds, "specific_thermal_energy", "code_velocity**2", specific_thermal_energy)
