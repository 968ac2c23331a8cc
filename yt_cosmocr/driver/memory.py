"""A model of the most memory that one process takes in a run, in bytes.

    peak = in use + code + tables + threads x temporary arrays + cells x (copies x spectra + gas)

It is for the worst case, in which every cell holds cosmic rays and is crossed by a shock.
benchmarks/memory.py sets it against the measured peak.
"""

from collections.abc import Sequence

import numpy as np

from yt_cosmocr.evolution.operators import CHUNK
from yt_cosmocr.gas.grid.motion import MAX_STEPS
from yt_cosmocr.momentum import tables
from yt_cosmocr.physics import hadronic
from yt_cosmocr.physics.species import Protons, SecondaryElectrons, Species
from yt_cosmocr.settings import Settings

_SINGLE = 4  # bytes of a float32

# Copies of all spectra. Beside the state there is one of: the sweep's scratch space, the seeds of
# shocked gas, or what is being written or read.
COPIES = 2
# While the sweep runs on a mesh that has changed, the state on the old mesh is held too.
COPIES_IF_REFINED = 3
# For each cell: the snapshots that are being read, analysed and used, their meshes and faces, and
# the histories of two intervals. Measured, with a tenth to spare.
GAS_PER_CELL = 900
# A cell's fluxes and masses in each further step of a flow, for fast gas in two intervals.
FLOWS_PER_CELL = 2 * (MAX_STEPS - 1) * (3 * _SINGLE + 2 * 8)
# Copies of a chunk's spectra that a thread holds, some in double precision, as it takes them across
# a shock. Fermi II holds as many again, of one species at a time. Measured, with some to spare.
CHUNK_COPIES = 8
# The compiler at work takes 220 MB, and the kernels and the open snapshots' fields some 70 MB.
CODE = 330e6
# yt's fields, and ours, stay with each dataset that the user holds. Measured as 48 MB for Enzo's.
HELD_DATASET = 55e6

# Each thread reserves addresses that it may never use: with glibc, 8 MiB for a stack and 64 MiB
# for a heap. They count against ``ulimit -v``, but take no RAM.
_RESERVED_BY_THREAD = 72 * 2**20
# Those that read, work out the gas's history and write.
_PIPELINE_THREADS = 3
# Libraries that are loaded during a run, and the second heap that glibc maps to align a new one.
_RESERVED_BY_LIBRARIES = 100e6


def spectra_bytes(species: Sequence[Species]) -> int:
    """Return the size of one cell's spectra."""
    return _SINGLE * sum(one.grid.columns for one in species)


def per_cell(species: Sequence[Species], refined: np.ndarray) -> np.ndarray:
    """Return the need of a leaf cell, for meshes that are or are not ``refined``."""
    return (
        np.where(refined, COPIES_IF_REFINED, COPIES) * spectra_bytes(species)
        + GAS_PER_CELL
        + FLOWS_PER_CELL
    )


def _tables(species: Sequence[Species]) -> int:
    """Return the size of the tables, of which the secondaries' grows as the square of the bins."""
    grids = {one.name: one.grid for one in species}
    # A grid's table of slopes is kept in double precision, and in single.
    size = (
        3
        * _SINGLE
        * tables.FILLED_POINTS
        * tables.MEAN_POINTS
        * sum(grid.bins for grid in grids.values())
    )
    if Protons.name in grids and SecondaryElectrons.name in grids:
        rows = grids[Protons.name].bins * tables.FILLED_POINTS * hadronic.SLOPES
        size += _SINGLE * rows * (grids[SecondaryElectrons.name].columns + 8)  # Rows are padded.
    return size


def besides_cells(settings: Settings, cells: float, threads: int) -> float:
    """Return the need that stops growing once there are ``cells`` enough for every thread."""
    copied = spectra_bytes(settings.species)
    if settings.plasma.fermi_ii is not None:
        copied += max(spectra_bytes([one]) for one in settings.species)
    temporary = CHUNK_COPIES * copied * min(threads * CHUNK, cells)
    return CODE + _tables(settings.species) + temporary


def reserved(threads: int) -> float:
    """Return the address space that a run takes beyond its RAM."""
    return _RESERVED_BY_LIBRARIES + _RESERVED_BY_THREAD * (threads + _PIPELINE_THREADS)
