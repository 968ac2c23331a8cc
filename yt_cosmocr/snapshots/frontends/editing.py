"""Tools with which a frontend's entry corrects a yt dataset."""

from collections.abc import Callable
from typing import Any

import numpy as np
import unyt

from yt_cosmocr.snapshots.units import Field, to_value

CGS_UNITS = {
    "length": "cm",
    "mass": "g",
    "time": "s",
    "velocity": "cm/s",
    "density": "g/cm**3",
    "pressure": "dyn/cm**2",
    "temperature": "K",
    "magnetic": "G",
}


def code_unit(ds: Any, name: str) -> float:
    """Return a dataset's unit of ``name``, a key of ``CGS_UNITS``, in proper cgs."""
    unit = ds.magnetic_unit if name == "magnetic" else ds.quan(1.0, f"code_{name}")
    return float(to_value(unit, CGS_UNITS[name]))


def set_code_units(ds: Any, **units: float) -> None:
    """Give a dataset new code units, in proper cgs, but for those in its ``units_override``."""
    if hasattr(ds, "magnetic_unit"):  # yt's set-up expects gauss, whatever the unit system
        ds.magnetic_unit = ds.quan(code_unit(ds, "magnetic"), "G")
    for name, value in units.items():
        if f"{name}_unit" not in ds.units_override:
            setattr(ds, f"{name}_unit", ds.quan(value, CGS_UNITS[name]))
    # These are the steps by which yt sets up a new dataset.
    ds.unit_registry._unit_object_cache.clear()
    ds.set_units()
    ds.setup_cosmology()
    ds._assign_unit_system(ds._unit_system_name)
    ds.unit_registry._unit_object_cache.clear()
    ds._units = None
    _relabel_arrays(ds)


def _relabel_arrays(ds: Any) -> None:
    """Attach the new code units to the arrays that yt made with the old ones, such as edges."""
    for part in ("left_edge", "right_edge", "width", "center"):  # yt hands out copies of these
        setattr(ds, f"domain_{part}", ds.arr(getattr(ds, f"domain_{part}").d, "code_length"))
    holders = [vars(ds)]
    if (index := ds._instantiated_index) is not None:
        holders.append(vars(index))
        for grid in getattr(index, "grids", ()):
            holders += [vars(grid), grid.field_data]
    for holder in holders:
        for value in holder.values():
            if isinstance(value, unyt.unyt_array) and "code_" in (symbol := str(value.units)):
                value.units = unyt.Unit(symbol, registry=ds.unit_registry)


def pressure_unit(ds: Any) -> float:
    """Return mass / (length time^2) in a dataset's code units, in dyn/cm^2."""
    return code_unit(ds, "mass") / (code_unit(ds, "length") * code_unit(ds, "time") ** 2)


def rescale_magnetic_unit(ds: Any) -> None:
    """Make the magnetic unit follow ``units_override``, where yt sets it for code units of cgs.

    B^2 is a pressure, so the unit of B goes as the square root of the unit of pressure.
    """
    if ds.units_override:
        set_code_units(ds, magnetic=code_unit(ds, "magnetic") * np.sqrt(pressure_unit(ds)))


def is_stored(ds: Any, field: Field) -> bool:
    """Return whether a field is on disk, under this name or another."""
    return field in ds.field_list or field in ds.field_info.field_aliases


def defining_package(ds: Any, field: Field) -> str:
    """Return the package whose function gives a field: "yt", "yt_cosmocr", or the user's."""
    function = ds.field_info[field]._function
    function = getattr(function, "func", function)  # the function behind a functools.partial
    return str(getattr(function, "__module__", "")).partition(".")[0]


def is_derived_by_yt(ds: Any, field: Field | None) -> bool:
    """Return whether yt works a field out from others, by a definition of its own."""
    if field is None or field not in ds.field_info or is_stored(ds, field):
        return False
    return defining_package(ds, field) == "yt"


def is_users(ds: Any, field: Field) -> bool:
    """Return whether a field exists and was defined by the user."""
    return field in ds.field_info and defining_package(ds, field) not in ("yt", "yt_cosmocr")


def define(ds: Any, name: str, unit: str, values: Callable[[Any], Any]) -> None:
    """Define ``("gas", name)`` unless the user has. ``values`` maps a container to ``unit``."""

    def function(field: Any, data: Any) -> Any:
        return data.ds.arr(np.array(values(data), float), unit)

    if not is_users(ds, ("gas", name)):
        shown_in = ds.unit_system[unyt.Unit(unit, registry=ds.unit_registry).dimensions]
        ds.field_dependencies.clear()  # yt works out again what must be read for each field
        ds.add_field(("gas", name), function, "cell", units=shown_in, force_override=True)


def alias_missing(ds: Any, aliases: dict[str, Field]) -> None:
    """Give fields the usual ``("gas", name)`` where yt knows them only by another name."""
    for name, field in aliases.items():
        if ("gas", name) not in ds.field_info and field in ds.field_info:
            ds.field_info.alias(("gas", name), field)
            ds.field_dependencies.update(ds.field_info.check_derived_fields([("gas", name)])[0])


def restore_cell_thickness(ds: Any) -> None:
    """Make the cells of a 1-D or 2-D dataset as thick as its box along the unused axes.

    yt makes those of Athena and Athena++ one code unit thick, and halves those of a refined 1-D
    grid along y. Volumes are then wrong, and in a thin box no cell's centre lies inside it.
    """
    thickness = ds.domain_width.to_value("code_length")
    for axis in range(ds.dimensionality, 3):
        for grid in getattr(ds.index, "grids", ()):
            if grid.ActiveDimensions[axis] == 1 and grid.dds.d[axis] != thickness[axis]:
                grid.dds[axis] = thickness[axis]
                grid.field_data.clear()
                grid._last_selector_id = None  # yt remembers which cells it last selected


def restore_magnetic_fields(ds: Any) -> None:
    """Give back the magnetic fields of a dataset that was loaded with ``unit_system="mks"``.

    yt leaves the code unit with the dimensions of gauss, fails to convert it to tesla, and drops
    every field that is derived from B.
    """
    fields = ds.field_info
    tesla = unyt.dimensions.magnetic_field_mks
    in_tesla = hasattr(ds, "magnetic_unit") and ds.magnetic_unit.units.dimensions == tesla
    if not in_tesla or ("gas", "magnetic_field_x") in fields:
        return
    if any(str(fields[name].units) == "code_magnetic" for name in ds.field_list if name in fields):
        ds.unit_registry.add("code_magnetic", float(ds.magnetic_unit.to_value("T")), tesla)
        ds.unit_registry._unit_object_cache.clear()
        present = set(fields)
        fields.setup_fluid_fields()  # yt keeps the fields that exist, and so the user's
        fields.load_all_plugins(ds.default_fluid_type)
        fields.check_derived_fields(list(set(fields) - present))
        ds.field_dependencies.clear()
