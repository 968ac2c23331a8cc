"""Estimating how much a run's result depends on the spacing of its snapshots."""

import numpy as np

from yt_cosmocr.driver.evolve import Storage, execute
from yt_cosmocr.driver.resume import periodic_along_xyz
from yt_cosmocr.errors import SettingsError, SnapshotError
from yt_cosmocr.fields.moments import Moments
from yt_cosmocr.fields.stored import Stored
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.observe.emissivity import synchrotron
from yt_cosmocr.run.series import Run, inputs_of, results_of
from yt_cosmocr.settings.comparison import settings_differences
from yt_cosmocr.snapshots import identity
from yt_cosmocr.snapshots.series import Series
from yt_cosmocr.store.result import Result

# Hz. LOFAR's band, in which both fresh and aged electrons shine.
RADIO_FREQUENCY = 150e6


def _quantities(stored: Stored) -> dict[str, np.ndarray]:
    """Return each species' pressure by stored cell, and the radio emissivity if there is any."""
    found = {name: Moments(stored, one).pressure() for name, one in stored.species.items()}
    electrons = [one for one in stored.species.values() if one.particle == "electron"]
    if electrons and stored.result.record["magnetised"]:
        parts = [synchrotron(stored, one, RADIO_FREQUENCY) for one in electrons]
        found["radio"] = np.sum(parts, axis=0)
    return found


def compare(full: Result, thinned: Result) -> dict[str, dict[str, float]]:
    """Return how the pressures and the radio emission of one result differ from another's."""
    both = [Stored.of(result) for result in (full, thinned)]
    cells = (
        np.concatenate([one.read(f"cells/{name}") for one in both]) for name in ("level", "index")
    )
    mesh, leaf = Mesh.from_cells(full.domain, *cells)
    leaves = np.split(leaf, [len(both[0].density)])
    errors = {}
    quantities = [_quantities(one) for one in both]
    for name in quantities[0]:
        first, second = (
            np.bincount(own, one[name], len(mesh)) * mesh.volume
            for one, own in zip(quantities, leaves, strict=True)
        )
        scale = first.sum() or second.sum() or 1.0
        errors[name] = {
            "total": float((second.sum() - first.sum()) / scale),
            "local": float(np.abs(second - first).sum() / scale),
        }
    return errors


def _check_same_snapshot(full: Result, thinned: Result) -> None:
    """Refuse a snapshot that has changed since the run: that would pass for an error of cadence."""
    before = full.record["snapshot"]
    now = thinned.record["snapshot"]
    changed = identity.differing(before["fingerprint"], now["fingerprint"])
    if not identity.is_stored_time(before["time"], now["time"]):
        changed.append("time")
    if changed:
        raise SnapshotError(
            f"Snapshot {now['name']} is not as it was in the run: it differs in "
            f"{', '.join(changed)}. Pass the run's snapshots, loaded as they were then, to "
            "yt_cosmocr.load(output, snapshots)."
        )


def cadence_error(
    run: Run, *, every: int = 2, progress: bool = True
) -> dict[str, dict[str, float]]:
    """Repeat a run on fewer snapshots, and return the change in its pressures and radio emission.

    The run's own error from the spacing of its snapshots is usually of that size or smaller.

    Parameters
    ----------
    run : Run
        Of three snapshots or more.
    every : int, default 2
        One snapshot in so many is used, and the last.
    progress : bool, default True
        Whether to show a progress bar.

    Returns
    -------
    dict
        For each species, two fractions at the last snapshot. With P the run's pressure, P' the
        repeat's, and sums over the volume, ``"total"`` is sum (P' - P) / sum P and ``"local"`` is
        sum abs(P' - P) / sum P. A run with electrons and a magnetic field also has ``"radio"``, the
        same for the synchrotron emissivity at 150 MHz.

    Examples
    --------
    >>> import yt_cosmocr as cr
    >>> run = cr.evolve(cr.sample_series().outputs[-3:], species=[cr.Protons()], progress=False)
    >>> error = cr.cadence_error(run, progress=False)["proton"]
    >>> abs(error["total"]) <= error["local"]
    True
    """
    entries, settings = inputs_of(run)
    if not isinstance(every, int) or every < 2 or len(entries) < 3:
        raise SettingsError("cadence_error needs a run of three snapshots or more, and every >= 2.")
    full = results_of(run)
    if lines := settings_differences(full[-1].record, settings.for_record()):
        raise SettingsError("The settings have changed since the run:\n  " + "\n  ".join(lines))
    positions = [*range(0, len(entries) - 1, every), len(entries) - 1]
    periodic = periodic_along_xyz(full[-1].domain)
    job, _ = execute(
        lambda: Series([entries[k] for k in positions], settings.plasma.redshift, periodic),
        settings,
        Storage(keep=[-1]),
        progress=progress,
    )
    thinned = [job.folder.result(k) for k in range(len(positions))]
    for position, result in zip(positions, thinned, strict=True):
        _check_same_snapshot(full[position], result)
    return compare(full[-1], thinned[-1])
