"""RAMSES."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import FortranFile

from yt_cosmocr.errors import SnapshotError
from yt_cosmocr.physics.constants import BOLTZMANN, PROTON_MASS
from yt_cosmocr.snapshots.frontends.editing import code_unit, set_code_units
from yt_cosmocr.snapshots.frontends.frontend import Periodicity, periodicity_if_open
from yt_cosmocr.snapshots.truncation import FORTRAN_FILE, ends_with_whole_record


def periodicity(ds: Any) -> Periodicity:
    """Read the boundaries from the header of the first amr file. yt calls them all periodic.

    RAMSES adds a coarse cell beyond each face that is not periodic, so only a periodic axis is
    one coarse cell long.
    """
    info = Path(ds.parameter_filename)
    with FortranFile(info.with_name(info.stem.replace("info", "amr") + ".out00001")) as header:
        header.read_ints()  # the number of processes
        header.read_ints()  # the number of dimensions
        coarse_cells = header.read_ints()
    if np.any(coarse_cells > 1):
        return tuple(coarse_cells == 1)
    boundaries = ds.parameters.get("namelist", {}).get("boundary_params", {})
    if boundaries.get("nboundary", 0) > 0:  # the namelist contradicts the header
        return periodicity_if_open(ds)
    return periodicity_if_open(ds) or (True, True, True)


def correct_units(ds: Any) -> None:
    """Make the derived units follow ``units_override``. yt keeps those of the info file.

    yt's unit of length is the whole box, which is ``boxlen`` of RAMSES's own units.
    """
    if not ds.units_override:
        return
    length = code_unit(ds, "length") / ds.parameters["boxlen"]
    density = code_unit(ds, "mass") / length**3
    velocity = length / code_unit(ds, "time")
    if "velocity_unit" in ds.units_override:
        velocity = code_unit(ds, "velocity")
    set_code_units(
        ds,
        density=density,
        velocity=velocity,
        pressure=density * velocity**2,
        temperature=velocity**2 * PROTON_MASS / BOLTZMANN,
        magnetic=np.sqrt(4 * np.pi * density) * velocity,
    )


def check_files(ds: Any) -> None:
    """Refuse a truncated file, past whose end yt's Fortran reader may go without an error."""
    for file in Path(ds.root_folder).rglob("*.out*"):
        if FORTRAN_FILE.fullmatch(file.name) and not ends_with_whole_record(file):
            raise SnapshotError(f"{file} is truncated. Mend it or leave the snapshot out")


def mean_molecular_weight(data: Any, hydrogen_fraction: float) -> Any:
    """Return mu from the cooling tables, or else from the ion fractions x, if there are any:

        1 / mu = X (1 + x_HI + 3 x_HII) / 2 + (1 - X) (1 + x_HeII + 2 x_HeIII) / 4

    X is the hydrogen mass fraction, and hydrogen that is neither HI nor HII is molecular. yt takes
    the x for mass fractions, and counts neither neutral atoms nor electrons.
    """
    if ("gas", "mu") in data.ds.field_info:
        return data["gas", "mu"].d
    if ("ramses", "HII") not in data.ds.field_list:
        return None

    def fraction(ion: str, default: Any) -> Any:
        return data["ramses", ion].d if ("ramses", ion) in data.ds.field_list else default

    ionised = data["ramses", "HII"].d
    per_hydrogen = (1 + fraction("HI", 1 - ionised) + 3 * ionised) / 2
    per_helium = 1 + fraction("HeII", 0) + 2 * fraction("HeIII", 0)
    return 1 / (hydrogen_fraction * per_hydrogen + (1 - hydrogen_fraction) * per_helium / 4)
