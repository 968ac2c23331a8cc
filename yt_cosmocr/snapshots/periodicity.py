"""Along which axes a simulation's box is periodic, where its files do not say.

In a periodic box the two faces of an axis are neighbours, so the gas differs across them about as
much as between any two layers of cells. In an open or walled box they have nothing to do with each
other, and gas that leaves by both has opposite velocities there.
"""

from typing import Any

import numpy as np

from yt_cosmocr.errors import SettingsError, SnapshotError
from yt_cosmocr.mesh.domain import Domain
from yt_cosmocr.physics.plasma import Plasma
from yt_cosmocr.snapshots import frame
from yt_cosmocr.snapshots.frontends import correct_units, frontend_of
from yt_cosmocr.snapshots.frontends.frontend import Periodicity
from yt_cosmocr.snapshots.gas_fields import GasFields
from yt_cosmocr.snapshots.units import in_units

# The jump across the faces, over the larger of the jumps between the two layers next to either
# face. It is about 1 in a periodic box, and up to 2 if the steepest part of a shock lies on the
# faces. Twice that again is taken for an open box, and what lies between decides nothing.
MAX_PERIODIC_JUMP_RATIO = 2.0
MIN_OPEN_JUMP_RATIO = 4.0
# Smaller jumps in ln(rho), ln(P / rho) and v / sqrt(P / rho) may be the rounding of compressed
# output, which keeps as few as 9 bits.
MIN_JUMP = 2e-3
# Two layers of root cells are compared at each face.
LAYERS = 4


def per_axis(periodic: Any, dimensionality: int = 3) -> tuple[bool, ...]:
    """Return a user's ``periodic`` as a bool for each of x, y and z.

    Axes beyond a dataset's ``dimensionality`` may be left out.
    """
    if isinstance(periodic, bool | np.bool_):
        return (bool(periodic),) * 3
    flags = np.asarray(periodic, object)
    if flags.shape not in ((3,), (dimensionality,)) or not all(
        isinstance(flag, bool | np.bool_) for flag in flags
    ):
        raise SettingsError(
            f"periodic must be True, False, or one of them for each axis, but is {periodic!r}."
        )
    return (*map(bool, flags), False, False)[:3]


def stated(ds: Any) -> Periodicity:
    """Return the periodicity in a dataset's files or load arguments, or None if yt guesses it."""
    correct_units(ds)
    flags = frontend_of(ds).periodicity(ds)
    if flags is None:
        return (True, True, True) if ds.cosmological_simulation else None
    return tuple(map(bool, flags))


def shown_by_gas(ds: Any) -> dict[int, bool]:
    """Return whether each of a dataset's axes is periodic, for those on which its gas decides."""
    domain = frame.domain_of(ds)
    try:
        gas = GasFields(ds, Plasma())
        for axis in domain.axes[: domain.dim]:
            gas.velocity_field(axis)
    except SnapshotError:  # the gas has other names, or its absence is reported later
        return {}
    verdicts = {}
    for k, axis in enumerate(domain.axes[: domain.dim]):
        if domain.shape[k] > LAYERS:
            with np.errstate(all="ignore"):  # bad cells decide nothing, and are reported later
                verdict = _verdict(_layers_at_faces(ds, gas, domain, k))
            if verdict is not None:
                verdicts[axis] = verdict
    return verdicts


def _verdict(layers: np.ndarray) -> bool | None:
    """Return whether (variables, LAYERS, cells) values join up between the middle two layers."""
    high_side, across, low_side = np.abs(np.diff(layers, axis=1)).mean(axis=2).T
    beside = np.maximum(high_side, low_side)
    if np.any(across > np.maximum(MIN_OPEN_JUMP_RATIO * beside, MIN_JUMP)):
        return False
    smooth = np.all(across <= np.maximum(MAX_PERIODIC_JUMP_RATIO * beside, MIN_JUMP))
    # Uniform gas, or gas that mirrors itself in the faces, would join up in any box.
    return True if smooth and np.any(across > MIN_JUMP) else None


def _layers_at_faces(ds: Any, gas: GasFields, domain: Domain, k: int) -> np.ndarray:
    """Return the gas in the last two and the first two layers of root cells along axis ``k``.

    The shape is (3, LAYERS, cells in a layer), for ln(rho), ln(P / rho), and the velocity along
    the axis in units of the layers' mean sqrt(P / rho).
    """
    start = [0, 0, 0]
    start[k] = domain.shape[k] - LAYERS // 2
    count = list(domain.shape)
    count[k] = LAYERS
    sums = np.zeros((3, np.prod(count)))
    for data in frame.chunks(ds, domain, (tuple(start), tuple(count))):
        level, index = frame.cell_indices(data, domain)
        root_cell = ((index >> level[:, None]) - start) % domain.shape
        place = np.ravel_multi_index(tuple(root_cell.T), count)
        volume = frame.cell_volumes(level, domain)
        velocity = in_units(data, gas.velocity_field(domain.axes[k]), "cm/s")
        variables = gas.density(data), gas.pressure_over_density(data), velocity
        for total, values in zip(sums, variables, strict=True):
            total += np.bincount(place, volume * values, len(total))
    layers = np.moveaxis(sums.reshape(3, *count), k + 1, 1).reshape(3, LAYERS, -1)
    density, pressure_over_density, velocity = layers
    sound_speed = np.sqrt(pressure_over_density).mean(axis=0)
    return np.array([np.log(density), np.log(pressure_over_density), velocity / sound_speed])
