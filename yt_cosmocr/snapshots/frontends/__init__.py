"""What the output of each simulation code really means, where yt 4.4 mistakes or guesses it.

``table.FRONTENDS`` has one entry for each of yt's grid frontends. Corrections are made on the
dataset itself, once, so that yt's lengths, volumes and gas fields agree with the cosmic rays'.
They leave alone any unit that the user has overridden and any field that the user has defined.
"""

from typing import Any

from yt_cosmocr.snapshots.frontends.editing import restore_cell_thickness, restore_magnetic_fields
from yt_cosmocr.snapshots.frontends.frontend import Frontend
from yt_cosmocr.snapshots.frontends.table import FRONTENDS, UNKNOWN


def frontend_of(ds: Any) -> Frontend:
    """Return the entry for a dataset's class, or else for the nearest class that it extends."""
    names = (kind.__name__ for kind in ds.__class__.__mro__)
    return next((FRONTENDS[name] for name in names if name in FRONTENDS), UNKNOWN)


def correct_units(ds: Any) -> None:
    """Put right a dataset's units, time and cosmology. This reads none of its cells."""
    if not getattr(ds, "_cosmocr_units_corrected", False):
        frontend_of(ds).correct_units(ds)
        ds._cosmocr_units_corrected = True


def correct_fields(ds: Any) -> None:
    """Put right a dataset's units, and then its gas fields and cells."""
    if not getattr(ds, "_cosmocr_fields_corrected", False):
        correct_units(ds)
        restore_cell_thickness(ds)
        restore_magnetic_fields(ds)
        frontend_of(ds).correct_fields(ds)
        ds._cosmocr_fields_corrected = True
