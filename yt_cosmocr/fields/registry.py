"""Which run's fields a dataset carries under each prefix."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import unyt
from yt.geometry.oct_geometry_handler import OctreeIndex

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.fields.octree_rendering import mend_default_lens
from yt_cosmocr.fields.stored import Stored
from yt_cosmocr.physics.species import Species

Field = tuple[str, str]
_ATTRIBUTE = "_cosmocr_attachments"


def tag(number: float) -> str:
    """Return a number as it appears in a field's name."""
    return f"{number:.7g}".replace("+", "")


@dataclass(frozen=True)
class Definition:
    """A field. ``function`` takes a yt data object, and returns plain values in ``units``."""

    name: str
    function: Callable[[Any], np.ndarray]
    units: str
    label: str  # LaTeX
    take_log: bool = True
    frequency: float | None = None  # in Hz, of an emissivity per Hz


@dataclass
class Attachment:
    """One stored result, and the fields that it has given to a dataset under one prefix."""

    stored: Stored
    prefix: str
    fields: dict[Field, Definition] = field(default_factory=dict)

    def species(self, name: str | Species) -> Species:
        """Return the run's species of that name."""
        name = getattr(name, "name", name)
        if name not in self.stored.species:
            raise SettingsError(
                f"This run has no species {name!r}, only {list(self.stored.species)}."
            )
        return self.stored.species[name]

    def add(self, ds: Any, definitions: list[Definition]) -> list[Field]:
        """Register fields on the dataset, and return their names."""
        names = [("gas", self.prefix + definition.name) for definition in definitions]
        _forget(ds, set(names) & set(self.fields))
        own_units = {cgs: _in_unit_system(ds, cgs) for cgs in {one.units for one in definitions}}
        for name, definition in zip(names, definitions, strict=True):
            units = own_units[definition.units]
            ds.field_info.add_field(
                name,
                _as_yt_function(definition, units),
                "cell",
                units=units,
                display_name=f"${definition.label}$",
                take_log=definition.take_log,
                force_override=True,
            )
            self.fields[name] = definition
        # ds.add_field does this for each field in turn, which takes a second for a hundred.
        ds.field_dependencies.update(ds.field_info.check_derived_fields(names)[0])
        return [name for name in names if name in ds.field_info]


def _in_unit_system(ds: Any, units: str) -> str:
    """Return cgs units as the dataset's unit system has them: erg/cm**3 is J/m**3 in mks.

    yt's projections need this. They multiply a field by a path length in the system's unit and
    drop the units, and so lose any factor by which two different units of length cancel.
    """
    if "cm" not in units or str(ds.unit_system["length"]) == "cm":
        return units
    converted = unyt.Unit("", registry=ds.unit_registry)
    for symbol, power in unyt.Unit(units).expr.as_powers_dict().items():
        converted = converted * ds.unit_system[unyt.Unit(symbol).dimensions] ** power
    return str(converted)


def _as_yt_function(definition: Definition, units: str) -> Callable[[Any, Any], Any]:
    def function(field: Any, data: Any) -> Any:
        values = data.ds.arr(definition.function(data), definition.units)
        return values if units == definition.units else values.to(units)

    return function


def _forget(ds: Any, names: set[Field]) -> None:
    """Remove fields, and the values of them that yt keeps on grids and in ``ds.r``."""
    if not names:
        return
    for name in names:
        ds.field_info.pop(name, None)
        ds.field_dependencies.pop(name, None)
    ds.derived_field_list = [name for name in ds.derived_field_list if name not in names]
    for holder in [*getattr(ds.index, "grids", ()), ds.r.all_data]:
        for name in names:
            holder.field_data.pop(name, None)


def attachments(ds: Any) -> dict[str, Attachment]:
    """Return a dataset's attachments by prefix."""
    return vars(ds).setdefault(_ATTRIBUTE, {})


def _has_cosmic_rays(ds: Any) -> bool:
    return bool(getattr(ds, _ATTRIBUTE, None))


def detach(ds: Any, prefix: str) -> None:
    """Remove the fields that a dataset has under a prefix, if it has any."""
    if old := attachments(ds).pop(prefix, None):
        _forget(ds, set(old.fields))


def replace(ds: Any, stored: Stored, prefix: str) -> Attachment:
    """Start a new attachment, without any field that the prefix had before."""
    detach(ds, prefix)
    if isinstance(ds.index, OctreeIndex):
        mend_default_lens(_has_cosmic_rays)
    attachments(ds)[prefix] = Attachment(stored, prefix)
    return attachments(ds)[prefix]


def attachment(ds: Any, prefix: str) -> Attachment:
    """Return a dataset's attachment under a prefix, which must exist."""
    found = attachments(ds).get(prefix) if hasattr(ds, "field_info") else None
    if found is None:
        under = f" under the prefix {prefix!r}" if prefix else ""
        raise SettingsError(
            f"{ds} has no cosmic rays{under}. Pass a dataset of a run, such as run[-1], "
            "or call run.attach(ds) first."
        )
    return found
