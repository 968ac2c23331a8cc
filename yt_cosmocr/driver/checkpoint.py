"""Between the state of a run in memory and a Result on disk."""

from collections.abc import Iterator

import numpy as np

from yt_cosmocr.evolution.state import CosmicRays
from yt_cosmocr.gas.grid.analysis import AnalysedSnapshot
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.store.result import Contents, Result

_ENTROPY_OFFSET = "cells/entropy_credit"


def contents_of(
    analysed: AnalysedSnapshot, entropy_offset: np.ndarray, cosmic_rays: CosmicRays
) -> Contents:
    """Return views of all that is stored, for the cells that hold anything."""
    snapshot, mach = analysed.snapshot, analysed.mach_numbers()
    used = (cosmic_rays.occupied | (mach > 0) | (entropy_offset > 0)) & analysed.subdomain.mine
    arrays = {
        "cells/level": snapshot.mesh.level,
        "cells/index": snapshot.mesh.index,
        "cells/density": snapshot.density,
        "cells/magnetic_field": np.sqrt(np.float32(8 * np.pi) * snapshot.magnetic_energy),
        "cells/mach": mach,
        _ENTROPY_OFFSET: entropy_offset,
    }
    for population in cosmic_rays.species.populations:
        arrays[f"spectra/{population.name}"] = cosmic_rays.spectra[:, population.columns]
    return Contents(np.flatnonzero(used), arrays)


def _on_mesh(result: Result, mesh: Mesh, name: str) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield cells of a mesh, which may be only a part of the stored one, and their values."""
    for level, index, values in result.parts("cells/level", "cells/index", name):
        overlaps = mesh.overlaps(level, index)
        inside = np.diff(overlaps.indptr) > 0
        yield overlaps.indices, values if inside.all() else values[inside]


def entropy_offset_of(result: Result, mesh: Mesh) -> np.ndarray:
    """Return what the gas side keeps from one interval to the next."""
    offset = np.zeros(len(mesh), np.float32)
    for cells, values in _on_mesh(result, mesh, _ENTROPY_OFFSET):
        offset[cells] = values
    return offset


def restore(cosmic_rays: CosmicRays, result: Result, mesh: Mesh) -> None:
    """Replace the spectra by the stored ones."""
    cosmic_rays.clear(len(mesh))
    for population in cosmic_rays.species.populations:
        for cells, spectra in _on_mesh(result, mesh, f"spectra/{population.name}"):
            cosmic_rays.spectra[cells, population.columns] = spectra
            cosmic_rays.occupied[cells] = True
    cosmic_rays.find_occupied()
