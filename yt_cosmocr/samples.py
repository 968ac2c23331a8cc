"""Sample series: one that ships with the package, and yt's public ones."""

import json
import os
from importlib import resources
from pathlib import Path
from typing import Any

import yt

from yt_cosmocr.errors import SettingsError, SnapshotError

SHIPPED = "cosmo32"
# The pattern of each series' snapshots inside its folder, and what it is.
SAMPLES = {
    SHIPPED: ("DD????/DD????", "Enzo, 32^3, z = 40 to 0, 27 snapshots; ships with the package"),
    "enzo_tiny_cosmology": ("DD????/DD????", "Enzo, cosmological, refined; from yt-project.org"),
    "Enzo_64": ("DD????/data????", "Enzo, cosmological, refined; from yt-project.org"),
    "GasSloshingLowRes": (
        "sloshing_low_res_hdf5_plt_cnt_????",
        "FLASH, a sloshing cluster core; from yt-project.org",
    ),
}


def registered(name: str) -> dict[str, str]:
    """Return the "url" and SHA-256 "hash" under which yt lists a public series."""
    listing = json.loads((resources.files("yt") / "sample_data_registry.json").read_text())
    return listing[f"{name}.tar.gz"]


def fetch(name: str, folder: str | os.PathLike[str] | None = None) -> str:
    """Return the glob of a sample's snapshots, having downloaded it into ``folder`` if need be."""
    if name not in SAMPLES:
        raise SettingsError(f"There is no sample {name!r}. Choose from {', '.join(SAMPLES)}.")
    if name == SHIPPED:
        return str(Path(__file__).parent / "data" / name / SAMPLES[name][0])
    import pooch

    source = registered(name)
    place = Path(folder or pooch.os_cache("yt_cosmocr") / "samples")
    try:
        unpack = pooch.Untar(extract_dir=name)
        pooch.retrieve(source["url"], source["hash"], f"{name}.tar.gz", place, unpack)
    except OSError as error:
        raise SnapshotError(
            f"Cannot download {name} from {source['url']} ({type(error).__name__}). If you are "
            f"offline, put that file in {place}, or use {SHIPPED}, which needs no network."
        ) from error
    except ValueError as error:
        raise SnapshotError(
            f"The download of {name} does not match yt's checksum. Try again."
        ) from error
    return str(place.absolute() / name / name / SAMPLES[name][0])


def sample_series(name: str = SHIPPED) -> Any:
    """Return a sample simulation as a yt series.

    Parameters
    ----------
    name : str, default "cosmo32"
        The default ships with the package: an Enzo run with the paper's cosmology, 32^3 cells in
        16 Mpc/h, and 27 snapshots from z = 40 to 0. "enzo_tiny_cosmology", "Enzo_64" and
        "GasSloshingLowRes" are downloaded from yt-project.org into your cache folder, once.

    Returns
    -------
    yt.DatasetSeries

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> len(cr.sample_series())
    27
    """
    folder, pattern = fetch(name).rsplit(name, 1)
    return yt.DatasetSeries(sorted(map(str, Path(folder + name).glob(pattern.lstrip("/\\")))))
