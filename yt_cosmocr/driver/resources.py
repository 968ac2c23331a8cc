"""Estimating, before a run starts, whether it fits in memory and on disk."""

import contextlib
import logging
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.mesh.domain import Box, Domain
from yt_cosmocr.settings import Settings
from yt_cosmocr.snapshots import frame

log = logging.getLogger("yt_cosmocr")

# Bytes for each leaf cell: copies of its spectra, and the rest (benchmarks/scaling.py).
STATE_COPIES = 1.25
REFINED_STATE_COPIES = 2  # moving onto another mesh makes a copy
OVERHEAD = 700
# The share of cells that a run is taken to fill at the least, when it starts with none.
LEAST_FILLED = 0.05


def free_memory() -> int:
    """Return the bytes that this process may still take, within a batch job's limits too."""
    limits, used = [psutil.virtual_memory().available], psutil.Process().memory_info()
    with contextlib.suppress(OSError, AttributeError):
        if (soft := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) > 0:
            limits.append(soft - used.vms)
    with contextlib.suppress(OSError):
        group = Path(Path("/proc/self/cgroup").read_text().strip().rpartition(":")[2].lstrip("/"))
        for folder in (group, *group.parents):
            for name in ("{}/memory.max", "memory/{}/memory.limit_in_bytes"):
                with contextlib.suppress(OSError, ValueError):
                    limits.append(
                        int(Path("/sys/fs/cgroup", name.format(folder)).read_text()) - used.rss
                    )
    return min(limits)


def free_disk(path: Path) -> int:
    return shutil.disk_usage(next(place for place in (path, *path.parents) if place.exists())).free


def leaf_counts(ds: Any, domain: Domain, box: Box) -> np.ndarray:
    """Return the number of leaf cells in the box for each value of ``max_level``."""
    levels, root = int(ds.index.max_level) + 1, float(np.prod(box[1], dtype=float))
    density = np.array([float(ds.relative_refinement(0, k)) ** domain.dim for k in range(levels)])
    volume = np.zeros(levels)  # in root cells, of each level's cells
    if levels > 1 and hasattr(ds.index, "grid_left_edge"):
        edges = (ds.index.grid_left_edge, ds.index.grid_right_edge)
        low, high = (
            ((edge - ds.domain_left_edge) / ds.domain_width).d[:, domain.axes] * domain.shape
            for edge in edges
        )
        inside = np.zeros_like(low)
        for start in (np.array(box[0]), np.array(box[0]) - domain.shape):
            inside += np.maximum(np.minimum(high, start + box[1]) - np.maximum(low, start), 0)
        np.add.at(volume, ds.index.grid_levels.ravel(), inside.prod(axis=1))
    elif levels > 1:
        for source in frame.data_sources(ds, domain, box):
            for data in source.chunks([], "io"):
                level = np.rint(frame.cell_indices(data, domain)[0] / np.log2(ds.refine_by))
                volume += np.bincount(level.astype(int), minlength=levels)[:levels] / density
    if volume[0] < root * (1 - 1e-6):  # only leaves are listed, so add what they cover
        volume = np.cumsum(volume[::-1])[::-1]
    return root + np.concatenate([[0], np.cumsum(volume[1:] * np.diff(density))])


def _way_out(counts: np.ndarray, level: int, fitting: float, dim: int) -> str:
    fits = np.flatnonzero(counts[: level + 1] <= fitting)
    side = np.floor(100 * (max(fitting, 0) / counts[level if len(fits) else 0]) ** (1 / dim))
    region = f"a region of about {side:g} % of the present width"
    if len(fits):
        return f"max_level={fits[-1]} would fit, as might {region}"
    return f"It would fit with {'max_level=0 and ' if level else ''}{region}"


def _chosen(counts: np.ndarray, settings: Settings) -> tuple[int, int]:
    """Return the finest level that is followed, and the bytes of a cell's spectra."""
    level = len(counts) - 1 if settings.max_level is None else settings.max_level
    return min(level, len(counts) - 1), 4 * sum(one.grid.columns for one in settings.species)


def check_memory(counts: np.ndarray, dim: int, settings: Settings, machines: float) -> float:
    """Refuse a run that cannot fit, and otherwise return the bytes that it needs."""
    level, row = _chosen(counts, settings)
    copies = STATE_COPIES if level == 0 else REFINED_STATE_COPIES
    cells, memory, room = counts[level], (copies * row + OVERHEAD) / machines, free_memory()
    if cells * memory > room:
        raise SettingsError(
            f"{cells:.3g} cells need about {cells * memory / 1e9:.3g} GB of memory, and "
            f"{room / 1e9:.3g} GB is free. {_way_out(counts, level, room / memory, dim)}. "
            "Fewer bins or species, or more machines with MPI, also help."
        )
    return cells * memory


def check_disk(counts: np.ndarray, dim: int, settings: Settings, kept: int, output: Path) -> float:
    """The same for the ``kept`` results that are yet to be written."""
    level, row = _chosen(counts, settings)
    cells, disk, room = counts[level], (row + 29.0) * kept, free_disk(output)
    filled = any(one.initial or one.source for one in settings.species)
    least = disk * (1 if filled else LEAST_FILLED * (settings.injection is not None))
    message = (
        f"The results need up to {cells * disk / 1e9:.3g} GB of disk space, and {output} has "
        f"{room / 1e9:.3g} GB free. {_way_out(counts, level, room / max(disk, 1), dim)}. "
        "Or store fewer snapshots, with keep."
    )
    if cells * least > room:
        raise SettingsError(message)
    if cells * disk > room:
        log.warning(message)
    return cells * disk
