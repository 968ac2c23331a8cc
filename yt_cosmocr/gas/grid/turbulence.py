"""The Fermi II acceleration rate in each cell."""

import numpy as np

from yt_cosmocr.gas.grid.gradient import gradient
from yt_cosmocr.physics.constants import C
from yt_cosmocr.physics.plasma import FermiII
from yt_cosmocr.snapshots.snapshot import Snapshot


def acceleration_rate(snapshot: Snapshot, model: FermiII) -> np.ndarray:
    """Return (cells,) 1 / acceleration time, in 1/s.

    From resolved turbulence this is acceleration by reconnection in a solenoidal cascade, taken
    as D_p = 48 F p^2 / (c rho v_A), where the cascade carries the power F = rho v^3 / 2 L.
    Here v = |curl u| L on the scale L of the differences, two cells. The field in v_A is the
    run's, or if that is weaker the one that a dynamo makes, B^2 / 8 pi = efficiency rho v^2 / 2.
    """
    if model.acceleration_time is not None:
        return snapshot.extras["acceleration_rate"]
    mesh = snapshot.mesh
    root_size = mesh.domain.root_size * snapshot.epoch.scale
    slopes = [gradient(mesh, snapshot.velocity[:, k]) / root_size for k in range(3)]
    curl = np.sqrt(
        sum((slopes[i][:, j] - slopes[j][:, i]) ** 2 for i, j in ((0, 1), (1, 2), (2, 0)))
    )
    length = np.ldexp(2 * np.prod(root_size[: mesh.dim]) ** (1 / mesh.dim), -mesh.level)
    speed = curl * length
    alfven = np.sqrt(
        np.maximum(2 * snapshot.magnetic_energy / snapshot.density, model.efficiency * speed**2)
    )
    return np.divide(96 * speed**3, length * C * alfven, out=np.zeros(len(mesh)), where=alfven > 0)
