"""Checking, before a run starts, whether it fits in memory and on disk."""

import logging
import shutil
from pathlib import Path
from typing import Any

import numba
import numpy as np

from yt_cosmocr.driver import balance, memory
from yt_cosmocr.driver.job import Job
from yt_cosmocr.errors import SettingsError
from yt_cosmocr.mesh import faces
from yt_cosmocr.mesh.domain import Box, Domain
from yt_cosmocr.parallel import machine
from yt_cosmocr.settings import Settings
from yt_cosmocr.snapshots import frame

log = logging.getLogger("yt_cosmocr")

# Bytes on disk for an occupied cell, beside its spectra (docs/format.md).
STORED_PER_CELL = 29
# The fraction of cells that a run is taken to fill at the least, when it starts with none. It is
# well below what shocked gas fills of a cosmological box, so that only a hopeless run is refused.
LEAST_FILLED = 0.05


def free_disk(path: Path) -> int:
    """Return the free bytes where a folder is, or will be."""
    return shutil.disk_usage(next(place for place in (path, *path.parents) if place.exists())).free


def _volume_of_patches(ds: Any, domain: Domain, box: Box) -> np.ndarray:
    """Return the (levels,) volume, in root cells, that each level's patches have in the box."""
    low, high = (
        ((edge - ds.domain_left_edge) / ds.domain_width).d[:, domain.axes] * domain.shape
        for edge in (ds.index.grid_left_edge, ds.index.grid_right_edge)
    )
    first, count = np.array(box)
    inside = np.zeros_like(low)
    for start in (first, first - domain.shape):  # A box may run past a periodic edge.
        inside += np.maximum(np.minimum(high, start + count) - np.maximum(low, start), 0)
    return np.bincount(ds.index.grid_levels.ravel(), inside.prod(axis=1), ds.index.max_level + 1)


def _volume_of_leaves(ds: Any, domain: Domain, box: Box) -> np.ndarray:
    """Return the same for an octree's leaves, which must be looked at one by one."""
    halvings = np.concatenate(
        [
            frame.cell_indices(data, domain)[0]
            for source in frame.data_sources(ds, domain, box)
            for data in source.chunks([], "io")
        ]
    )
    counts = np.bincount(halvings, minlength=1)
    volume = counts * 0.5 ** (domain.dim * np.arange(len(counts)))
    return volume[:: round(np.log2(ds.refine_by))]


def leaf_counts(ds: Any, domain: Domain, box: Box) -> np.ndarray:
    """Return the number of leaf cells in the box for each value of ``max_level``."""
    root = float(np.prod(box[1], dtype=float))
    if getattr(ds.index, "max_level", None) == 0:
        return np.array([root])
    has_patches = hasattr(ds.index, "grid_left_edge")
    volume = (_volume_of_patches if has_patches else _volume_of_leaves)(ds, domain, box)
    refinement = [float(ds.relative_refinement(0, level)) for level in range(len(volume))]
    per_root = np.array(refinement) ** domain.dim
    if volume[0] < root * (1 - 1e-6):  # Only leaves are listed, so add what they cover.
        volume = np.cumsum(volume[::-1])[::-1]
    return root + np.concatenate([[0], np.cumsum(volume[1:] * np.diff(per_root))])


def _finest_level(counts: np.ndarray, settings: Settings) -> int:
    """Return the finest level that is followed."""
    deepest = len(counts) - 1
    return deepest if settings.max_level is None else min(settings.max_level, deepest)


def _way_out(fitting: np.ndarray, dim: int) -> str:
    """Say what would fit, given the fraction of the cells that does for each ``max_level``."""
    (levels,) = np.nonzero(fitting >= 1)
    side = np.floor(100 * max(fitting[-1 if len(levels) else 0], 0) ** (1 / dim))
    region = f"a region of about {side:g} % of the present width"
    if len(levels):
        return f"max_level={levels[-1]} would fit, as might {region}"
    if side < 1:
        return "No smaller region would fit"
    return f"It would fit with {'max_level=0 and ' if len(fitting) > 1 else ''}{region}"


def _fraction_held(root_cells: float, dim: int, processes: int) -> float:
    """Return the fraction of all cells that one process holds, with the halo round its own."""
    side = (root_cells / processes) ** (1 / dim)
    return min((1 + 2 * balance.FIRST_HALO / side) ** dim / processes, 1)


def _datasets_to_index(job: Job) -> int:
    """Count the datasets that the user holds, and whose fields yt has yet to set up."""
    held = (entry.dataset for entry in job.entries if entry.dataset is not None)
    return sum(ds._instantiated_index is None for ds in held)


def check_memory(counts: np.ndarray, job: Job) -> float:
    """Refuse a run that cannot fit. Otherwise return a process's peak bytes, with those in use.

    ``counts`` is as ``leaf_counts`` returns it.
    """
    settings = job.settings
    communicator = job.communicator
    dim = job.series.domain.dim
    counts = counts[: _finest_level(counts, settings) + 1]
    cells = counts * _fraction_held(counts[0], dim, communicator.size)
    threads = numba.get_num_threads()
    for_cells = cells * memory.per_cell(settings.species, refined=counts > counts[0])
    fixed = memory.besides_cells(settings, cells[-1], threads)
    fixed += memory.HELD_DATASET * _datasets_to_index(job)
    # The processes on a machine share its RAM, but each has an address space of its own.
    limits = [
        ("is free", fixed, machine.free_memory() / communicator.on_machine),
        ("is left by ulimit", fixed + memory.reserved(threads), machine.free_address_space()),
    ]
    state, fixed_part, free = min(limits, key=lambda limit: limit[2] - limit[1])
    if fixed_part + for_cells[-1] > free:
        each = " in each process" if communicator.size > 1 else ""
        raise SettingsError(
            f"{counts[-1]:.3g} cells need about {(fixed_part + for_cells[-1]) / 1e9:.3g} GB more "
            f"memory{each}, and {free / 1e9:.3g} GB {state}. "
            f"{_way_out((free - fixed_part) / for_cells, dim)}. "
            f"Of that need, {fixed_part / 1e9:.3g} GB is for code, tables, threads and datasets. "
            "Fewer bins or species, paths in place of datasets, or more machines also help."
        )
    faces.check_entries(2 * dim * cells[-1], cells[-1])
    return machine.memory_in_use() + fixed + for_cells[-1]


def check_disk(counts: np.ndarray, dim: int, settings: Settings, kept: int, output: Path) -> float:
    """Do the same for the ``kept`` results that are yet to be written.

    How many cells will be occupied is not known, so a run that may fit gets only a warning.
    """
    counts = counts[: _finest_level(counts, settings) + 1]
    most = counts * (memory.spectra_bytes(settings.species) + STORED_PER_CELL) * kept
    free = free_disk(output)
    if most[-1] <= free:
        return most[-1]
    message = (
        f"The results need up to {most[-1] / 1e9:.3g} GB of disk space, and {output} has "
        f"{free / 1e9:.3g} GB free. {_way_out(free / most, dim)}. "
        "Or store fewer snapshots, with keep."
    )
    if any(one.initial or one.source for one in settings.species):
        least_filled = 1.0
    else:
        least_filled = 0.0 if settings.injection is None else LEAST_FILLED
    if most[-1] * least_filled > free:
        raise SettingsError(message)
    log.warning(message)
    return most[-1]
