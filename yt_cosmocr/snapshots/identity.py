"""Telling whether a dataset is the snapshot that a result was made from.

The test is on the values that a run reads, and never on where they came from. So it covers a
rewritten file, other arguments of ``yt.load``, and a field that the user has redefined alike.
"""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from yt_cosmocr import checksums
from yt_cosmocr.physics.constants import MYR
from yt_cosmocr.snapshots.snapshot import Epoch, Snapshot

# Sums over a snapshot's cells, by the name of the input. They add up over parts of a mesh.
Fingerprint = Mapping[str, Any]

# Marks the entries of a fingerprint that are checksums. The others are volume integrals.
_CHECKSUM = "checksum of "
# Volume integrals agree to the precision of the inputs that are held as singles.
_SAME_INTEGRAL = 1e-7
# A time, or 1 + z, is the stored one if a change of units could have made the difference.
_SAME_STORED_TIME = 1e-9
# The inputs whose typical value means something to a user, with its unit.
_SHOWN = {"density": " g/cm**3", "temperature": " K", "gamma": ""}


def is_stored_time(stored: float, time: float) -> bool:
    """Return whether a result was made for this time."""
    return abs(stored - time) <= _SAME_STORED_TIME * abs(time)


def epoch_difference(stored: Mapping[str, Any], epoch: Epoch) -> str | None:
    """Say how an epoch differs from that of a record's snapshot, if it does."""
    if not is_stored_time(stored["time"], epoch.time):
        return (
            f"its time was {stored['time'] / MYR:.10g} Myr, and is now {epoch.time / MYR:.10g} Myr"
        )
    expansion = {
        "1 + z": (1 + stored["redshift"], 1 + epoch.redshift),
        "scale factor": (stored["scale"], epoch.scale),
        "H / H0": (stored["hubble"], epoch.hubble),
    }
    for name, (before, now) in expansion.items():
        if not is_stored_time(before, now):
            return f"its {name} was {before:.10g}, and is now {now:.10g}"
    return None


def signature(path: str | None, load_arguments: object) -> str | None:
    """Hash the names, sizes and dates of a snapshot's files, and how it is loaded.

    This is weak evidence, for use where the gas cannot be compared.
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


def _inputs(snapshot: Snapshot) -> dict[str, np.ndarray]:
    """Return all that a run takes from a snapshot's cells, as (cells,) arrays."""
    domain = snapshot.mesh.domain
    inputs = {
        "density": snapshot.density,
        "temperature": snapshot.temperature,
        "pressure": snapshot.pressure_over_density * snapshot.density,
        "gamma": np.broadcast_to(snapshot.gamma, snapshot.density.shape),
        "magnetic field": snapshot.magnetic_energy,
    }
    for k, axis in enumerate(domain.axes[: domain.dim]):
        inputs[f"velocity_{'xyz'[axis]}"] = snapshot.velocity[:, k]
    names = {f"magnetic_{k}": f"magnetic_field_{'xyz'[axis]}" for k, axis in enumerate(domain.axes)}
    return inputs | {names.get(name, name): values for name, values in snapshot.extras.items()}


def _cell_checksums(snapshot: Snapshot, counted: np.ndarray | bool) -> dict[str, np.ndarray]:
    mesh = snapshot.mesh
    keys = mesh.level.astype(np.uint64)
    for along_axis in mesh.index.T:
        keys *= np.uint64(0xD1342543DE82EF95)  # large and odd, so that no two cells meet
        keys += along_axis.astype(np.uint64)
    cells = slice(None) if np.all(counted) else counted
    inputs = {_CHECKSUM + name: values[cells] for name, values in _inputs(snapshot).items()}
    return checksums.checksums(keys[cells], inputs)


def _volume_integrals(snapshot: Snapshot, counted: np.ndarray | bool) -> dict[str, np.ndarray]:
    """Return two sums of each input, the second with scrambled weights.

    Every result has these. They decide only for a result that has no checksums.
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


def fingerprint(snapshot: Snapshot, counted: np.ndarray | bool) -> dict[str, np.ndarray]:
    """Return the fingerprint of the cells where the (cells,) mask ``counted`` is true."""
    return _volume_integrals(snapshot, counted) | _cell_checksums(snapshot, counted)


def checksums_in(fingerprint: Fingerprint) -> dict[str, Any]:
    """Return a fingerprint's checksums by the name of the input. A stored one may have none."""
    return {
        name.removeprefix(_CHECKSUM): sums
        for name, sums in fingerprint.items()
        if name.startswith(_CHECKSUM)
    }


def _with_values(name: str, stored: Any, found: Any) -> str:
    if name not in _SHOWN:
        return name
    before, now = (f"{checksums.typical_value(sums):.4g}{_SHOWN[name]}" for sums in (stored, found))
    return name if before == now else f"{name} (typically {before}, now {now})"


def differing(stored: Fingerprint, found: Fingerprint) -> list[str]:
    """Return the inputs, of those in both fingerprints, that differ."""
    before = checksums_in(stored)
    now = checksums_in(found)
    if before:
        return [
            _with_values(name, before[name], now[name])
            for name in before
            if name in now and not checksums.agree(before[name], now[name])
        ]
    return [
        name
        for name in stored
        if name in found and not np.allclose(stored[name], found[name], _SAME_INTEGRAL, atol=0)
    ]
