"""Noticing a field that some snapshots of a series have and others lack."""

import logging
from typing import Any

from yt_cosmocr.errors import SnapshotError
from yt_cosmocr.physics.plasma import Plasma
from yt_cosmocr.snapshots.gas_fields import GasFields
from yt_cosmocr.snapshots.units import Field

log = logging.getLogger("yt_cosmocr")


class SameFields:
    """Compares the optional fields of each snapshot with those of the first that it was shown.

    A missing magnetic field would be read as zero. That is refused if the run
    ``needs_magnetic_field``. Other differences get one warning.
    """

    def __init__(self, plasma: Plasma, needs_magnetic_field: bool) -> None:
        self.plasma = plasma
        self.needs_magnetic_field = needs_magnetic_field
        self._first_name = ""
        self._magnetic: set[Field] | None = None
        self._thermal: set[Field] = set()
        self._warned: set[Field] = set()

    def check(self, ds: Any, name: str) -> None:
        """Look at the dataset of the snapshot ``name``. Call this within ``naming``."""
        gas = GasFields(ds, self.plasma)
        magnetic = gas.magnetic_sources()
        thermal = {field for field in (gas.temperature_field, gas.pressure_field) if field}
        if self._magnetic is None:
            self._first_name = name
            self._magnetic = magnetic
            self._thermal = thermal
        if magnetic != self._magnetic:
            message = self._difference(magnetic, self._magnetic, name)
            if self.needs_magnetic_field:
                raise SnapshotError(
                    f"{message}. A missing magnetic field is not taken as zero. Leave such "
                    "snapshots out, or set the field with Plasma(magnetic_field=...)"
                )
            self._warn_once(magnetic ^ self._magnetic, f"{message}, where it is taken as zero.")
        if thermal != self._thermal:
            message = self._difference(thermal, self._thermal, name)
            advice = "where it is worked out with a mean molecular weight that may not be the same."
            self._warn_once(thermal ^ self._thermal, f"{message}, {advice}")

    def _difference(self, own: set[Field], first: set[Field], name: str) -> str:
        if first - own:
            return f"{min(first - own)} is in {self._first_name} but not in {name}"
        return f"{min(own - first)} is in {name} but not in {self._first_name}"

    def _warn_once(self, fields: set[Field], message: str) -> None:
        if not fields <= self._warned:
            self._warned |= fields
            log.warning("The field %s", message)
