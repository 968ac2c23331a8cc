"""Telling whether a dataset is the snapshot that a result was made from."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from yt_cosmocr.snapshots.snapshot import Snapshot


def signature(path: str | None, load_arguments: object) -> str | None:
    """Hash the names, sizes and dates of a snapshot's files, and how it is loaded.

    An unchanged signature spares reading the snapshot. A changed one proves nothing.
    """
    if path is None or not (main := Path(path)).exists():
        return None
    if main.is_dir():
        members = list(main.rglob("*"))
    else:  # Enzo's files begin with the main one's name, and RAMSES's hold its number
        key = main.stem[5:] if main.name.startswith("info_") else main.name
        members = [other for other in main.parent.iterdir() if key in other.name]
    files = sorted((m.name, m.stat().st_size, m.stat().st_mtime_ns) for m in members if m.is_file())
    return hashlib.sha256(repr((files, load_arguments)).encode()).hexdigest()[:32]


def fingerprint(snapshot: Snapshot, counted: np.ndarray | bool) -> dict[str, np.ndarray]:
    """Return two sums of each input over the ``counted`` cells, the second with scrambled weights.

    They add up over parts of a mesh, and change only by round-off with the dataset's units.
    """
    mesh = snapshot.mesh
    phase = mesh.index.astype(float) @ np.array([0.8191725134, 0.6710436067, 0.5497004779])
    volume = mesh.volume * counted
    weights = volume, volume * (phase - np.floor(phase))
    inputs = {
        "density": snapshot.density,
        "temperature": snapshot.temperature,
        "velocity": sum(np.abs(part) + part / 2 for part in snapshot.velocity.T),
        "magnetic field": snapshot.magnetic_energy,
    }
    inputs |= snapshot.extras
    return {
        name: np.array([weight @ values for weight in weights]) for name, values in inputs.items()
    }


def differing(stored: dict[str, list[float]], found: dict[str, Any]) -> list[str]:
    """Return the inputs, of those in both fingerprints, that differ."""
    return [
        name
        for name in stored
        if name in found and not np.allclose(stored[name], found[name], rtol=1e-7, atol=0)
    ]
