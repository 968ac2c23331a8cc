"""Between a State in memory and a Result on disk."""

import numpy as np

from yt_cosmocr.evolution.interval import State
from yt_cosmocr.evolution.mixture import Mixture
from yt_cosmocr.gas.grid.analysis import AnalysedSnapshot
from yt_cosmocr.store.result import Contents, Result


def contents_of(mixture: Mixture, analysed: AnalysedSnapshot, state: State) -> Contents:
    """Return views of all that is stored, for the cells that hold anything."""
    snapshot, mach = analysed.snapshot, analysed.mach_numbers()
    used = (state.occupied | (mach > 0) | (state.credit > 0)) & analysed.subdomain.mine
    arrays = {
        "cells/level": snapshot.mesh.level,
        "cells/index": snapshot.mesh.index,
        "cells/density": snapshot.density,
        "cells/magnetic_field": np.sqrt(np.float32(8 * np.pi) * snapshot.magnetic_energy),
        "cells/mach": mach,
        "cells/entropy_credit": state.credit,
    }
    arrays |= {f"spectra/{one.name}": state.rows[:, one.columns] for one in mixture.populations}
    return Contents(np.flatnonzero(used), arrays)


def state_of(result: Result, mixture: Mixture, analysed: AnalysedSnapshot) -> State:
    """Return the stored state on a snapshot's mesh, which may be only a part of the stored one."""
    mesh = analysed.snapshot.mesh
    state = State(
        mixture.empty(len(mesh)), np.zeros(len(mesh), np.float32), np.zeros(len(mesh), bool)
    )
    names = [f"spectra/{population.name}" for population in mixture.populations]
    for level, index, credit, *spectra in result.parts(
        "cells/level", "cells/index", "cells/entropy_credit", *names
    ):
        overlaps = mesh.overlaps(level, index)
        here, cells = np.diff(overlaps.indptr) > 0, overlaps.indices
        state.credit[cells] = credit[here]
        for population, rows in zip(mixture.populations, spectra, strict=True):
            state.rows[cells, population.columns] = rows[here]
        state.occupied[cells] = mixture.occupied(state.rows, cells.astype(np.int64))
    return state
