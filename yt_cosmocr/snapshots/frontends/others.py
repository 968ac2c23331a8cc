"""The codes of which there is only a line or two to say."""

from typing import Any

from yt_cosmocr.snapshots.frontends.editing import (
    alias_missing,
    rescale_magnetic_unit,
    set_code_units,
)
from yt_cosmocr.snapshots.frontends.frontend import (
    Periodicity,
    gamma_if_set,
    periodicity_if_open,
)


def enzo_e_periodicity(ds: Any) -> Periodicity:
    """Read the Boundary group of the parameters. yt calls every box periodic."""
    group = ds.parameters.get("Boundary", {})
    boundaries = [group[name] for name in group["list"]] if "list" in group else [group]
    if not all("type" in boundary for boundary in boundaries):
        return periodicity_if_open(ds)
    open_axes = {each.get("axis", "all") for each in boundaries if each["type"] != "periodic"}
    return tuple(not open_axes & {axis, "all"} for axis in "xyz")


def correct_flash_units(ds: Any) -> None:
    """yt takes a run as cosmological if it has the parameter useCosmology, even if it is false."""
    if ds.cosmological_simulation and not ds.parameters.get("usecosmology", True):
        ds.cosmological_simulation = 0
        ds.current_redshift = 0.0
        set_code_units(ds, length=1.0, temperature=1.0)
    rescale_magnetic_unit(ds)


def chombo_periodicity(ds: Any) -> Periodicity:
    """yt calls a box periodic if neither the file nor a pluto.ini says."""
    if "is_periodic_0" in ds._handle["level_0"].attrs:
        flags = (ds._handle["level_0"].attrs.get(f"is_periodic_{axis}") for axis in range(3))
        return periodicity_if_open(ds) or tuple(map(bool, flags))
    return periodicity_if_open(ds)


def amrvac_gamma(ds: Any) -> float | None:
    return ds.gamma if "gamma" in ds.parameters else gamma_if_set(ds)


def correct_amrvac_fields(ds: Any) -> None:
    """yt has the pressure and the magnetic field, but not under their usual names."""
    aliases = {
        "pressure": ("gas", "thermal_pressure"),
        "magnetic_field_x": ("gas", "magnetic_1"),
        "magnetic_field_y": ("gas", "magnetic_2"),
        "magnetic_field_z": ("gas", "magnetic_3"),
    }
    alias_missing(ds, aliases)


def stream_gamma(ds: Any) -> float | None:
    """yt sets 5/3 even if ``parameters`` has another gamma."""
    return gamma_if_set(ds) or ds.parameters.get("gamma")
