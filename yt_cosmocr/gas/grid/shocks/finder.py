"""Finding shocks in one snapshot.

A shock is the face at which the velocity converges fastest, along the grid axis nearest to the
pressure gradient, so each column of cells through a shock has one, however far it is smeared. From
there the column is followed both ways until the jump levels off (profile.py):

    downstream (2) <-- . . . [shock] . . . --> upstream (1)      normal: the way the shock moves

The Mach number comes from the temperature jump (Skillman et al. 2008), which gravity and a thin
shell upset least:

    T2 / T1 = (2 gamma M^2 - gamma + 1) ((gamma - 1) M^2 + 2) / ((gamma + 1)^2 M^2)

The pressure jump bounds it, since a contact discontinuity has none, and the jumps in velocity and
entropy must bear it out.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from yt_cosmocr.gas.grid.gradient import gradient
from yt_cosmocr.gas.grid.shocks import surfaces
from yt_cosmocr.gas.grid.shocks.profile import (
    Columns,
    Gas,
    background_slopes,
    find_columns,
    mark_zones,
)
from yt_cosmocr.gas.grid.shocks.table import Table
from yt_cosmocr.physics import jumps
from yt_cosmocr.snapshots.snapshot import Snapshot

# The weakest shock that is looked for. Its entropy jump, 0.1 %, is at the noise of stored data.
MIN_MACH = 1.1
# Cells are tried if ln P changes by this much across them: such a shock, smeared over 10 cells.
MIN_PRESSURE_STEP = 0.02
# How far M - 1 may exceed what the pressure jump gives. A grid clips the peak of a blast wave.
PRESSURE_SLACK = 1.4
# A jump must show these fractions of the change in velocity, and of the rise in ln(entropy), that
# its Mach number calls for. That rules out unrelaxed pressure steps, and adiabatic compression.
MIN_VELOCITY_FRACTION = 0.3
MIN_ENTROPY_FRACTION = 0.25
# A resolved jump with this many times the rise in ln(entropy) is a cold front with some compression
# in it. An unresolved shock is often measured as badly as that.
MAX_ENTROPY_FRACTION = 3.0
# In stratified gas the entropy jump is uncertain by this many times the background's change across
# it, which is measured by the lesser of two slopes.
BACKGROUND_ERROR = 2.0
# The velocity jump gives the normal if it is this near the pressure gradient, and so free of shear.
MAX_MISALIGNMENT = np.radians(25)
# A shock of exactly the user's least Mach number is not lost to round-off of this size.
_MACH_ROUND_OFF = 1e-3


@dataclass(frozen=True)
class Shocks(Table):
    """One entry for each column of cells through a shock, in proper cgs units. Arrays are (n,)."""

    cell: np.ndarray  # just upstream of the steepest face
    shocked: np.ndarray  # just downstream of it
    upstream: np.ndarray  # the cell that holds the pre-shock state
    downstream: np.ndarray  # the cell that holds the post-shock state
    side: np.ndarray  # of a cell, facing upstream; see mesh/faces.py
    upstream_steps: np.ndarray  # from ``cell`` to either of those two
    downstream_steps: np.ndarray
    normal: np.ndarray  # (n, 3)
    mach: np.ndarray
    speed: np.ndarray  # through the upstream gas
    temperature: np.ndarray  # K, just downstream
    # The change of ln(entropy) across the jump's upstream half that is the background's.
    stratification: np.ndarray
    resolved: np.ndarray  # whether it is part of a smooth surface; see surfaces.py

    @classmethod
    def none(cls) -> "Shocks":
        cells, values = np.zeros(0, np.int64), np.zeros(0)
        return cls(*[cells] * 7, np.zeros((0, 3)), *[values] * 4, values > 0)  # type: ignore[call-arg]

    def __len__(self) -> int:
        return len(self.cell)

    def zones(self, snapshot: Snapshot) -> np.ndarray:
        """Return, for each cell of the mesh, the nearest shock inside whose jump it lies, or -1."""
        mesh, steps = snapshot.mesh, (self.upstream_steps, self.downstream_steps)
        return mark_zones(mesh.tree, mesh.faces, self.cell, self.side, steps, self.mach)


class _Jumps(NamedTuple):
    """Downstream over upstream values, and for the velocity their difference."""

    temperature: np.ndarray  # of P / rho
    density: np.ndarray
    velocity: np.ndarray  # (n, 3) cm/s


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)


def _candidates(snapshot: Snapshot) -> tuple[np.ndarray, Columns]:
    """Return the cells just upstream of converging, heating pressure steps, and their columns."""
    mesh = snapshot.mesh
    log_temperature = np.log(snapshot.pressure_over_density)
    log_pressure = log_temperature + np.log(snapshot.density)
    slope = gradient(mesh, log_pressure)
    step = np.ldexp(np.maximum.reduce(list(np.abs(slope).T)), -mesh.level)
    cells = np.flatnonzero(step > MIN_PRESSURE_STEP)
    gas = Gas(log_pressure, log_temperature, snapshot.velocity, slope)
    columns = find_columns(mesh, gas, cells)
    found = (columns.upstream >= 0) & (columns.downstream >= 0)
    return cells[found], Columns(*(values[found] for values in columns))


def _mach_numbers(jump: _Jumps, gamma: float, correction: Any = 1.0) -> np.ndarray:
    """``correction`` multiplies the temperature jump, but not the bound from the pressure."""
    by_pressure = jumps.mach_from_pressure(jump.temperature * jump.density, gamma)
    by_temperature = jumps.mach_from_temperature(jump.temperature * correction, gamma)
    return np.minimum(by_temperature, 1 + PRESSURE_SLACK * (by_pressure - 1))


def _is_compressive(shocks: Shocks, jump: _Jumps, gamma: float) -> np.ndarray:
    """Return whether the jumps in density and velocity bear the Mach numbers out."""
    velocity_jump = shocks.speed * (1 - 1 / jumps.compression_ratio(shocks.mach, gamma))
    found_velocity = (jump.velocity * shocks.normal).sum(axis=1)
    return (
        (jump.density > 1)
        & (shocks.mach > MIN_MACH)
        & (found_velocity > MIN_VELOCITY_FRACTION * velocity_jump)
    )


def _at_surfaces(snapshot: Snapshot, shocks: Shocks, jump: _Jumps, most_entropy: float) -> Shocks:
    """Give resolved shocks the jumps on their surfaces, and keep those that entropy bears out."""
    mesh, gamma, temperature = snapshot.mesh, snapshot.gamma, snapshot.pressure_over_density
    resolved = surfaces.is_resolved(mesh, shocks.zones(snapshot), shocks.normal)
    columns = Columns._make(getattr(shocks, name) for name in Columns._fields)
    distance = surfaces.distances_to_ends(
        mesh, shocks.cell, columns, temperature * snapshot.density
    )

    def background_change(values: np.ndarray) -> np.ndarray:
        """Return the (2, n) change of ln(values) from the surface to either end of the jump."""
        return background_slopes(mesh, values, shocks.cell, columns) * distance * resolved

    before, after = np.exp(-background_change(temperature))
    mach = _mach_numbers(jump, gamma, np.maximum(after / before, 1 / jump.temperature))
    expected = np.log(jumps.entropy_ratio(mach, gamma))
    found = np.log(jump.temperature) - (gamma - 1) * np.log(jump.density)
    stratification = np.abs(background_change(snapshot.entropy))
    uncertainty = BACKGROUND_ERROR * stratification.sum(axis=0)
    shocks = replace(
        shocks,
        mach=mach,
        speed=shocks.speed * (mach / shocks.mach) * np.sqrt(before),
        temperature=shocks.temperature * after,
        stratification=stratification[0],
        resolved=resolved,
    )
    enough = found + uncertainty > MIN_ENTROPY_FRACTION * expected
    cold_front = resolved & (found - uncertainty > most_entropy * expected)
    return shocks.take(enough & ~cold_front)


def _with_given_mach(snapshot: Snapshot, shocks: Shocks) -> Shocks:
    """Give each shock the largest Mach number that the user's field has inside its jump."""
    given, shock_of = np.zeros(len(shocks)), shocks.zones(snapshot)
    inside = np.flatnonzero(shock_of >= 0)
    np.maximum.at(given, shock_of[inside], snapshot.extras["mach"][inside])
    return replace(shocks, mach=given, speed=shocks.speed * given / shocks.mach)


def find_shocks(
    snapshot: Snapshot, min_mach: float, most_entropy: float = MAX_ENTROPY_FRACTION
) -> Shocks:
    """Return the shocks of at least ``min_mach``."""
    gamma, temperature = snapshot.gamma, snapshot.pressure_over_density
    cells, columns = _candidates(snapshot)
    upstream, downstream = columns.upstream, columns.downstream
    jump = _Jumps(
        temperature=temperature[downstream] / temperature[upstream],
        density=snapshot.density[downstream] / snapshot.density[upstream],
        velocity=snapshot.velocity[downstream].astype(float) - snapshot.velocity[upstream],
    )
    mach = _mach_numbers(jump, gamma)
    # Across a hydrodynamic shock the velocity changes along the normal, free of any staircase.
    normal, direction = _unit(columns.normal), _unit(jump.velocity)
    aligned = (direction * normal).sum(axis=1) > np.cos(MAX_MISALIGNMENT)
    normal[aligned] = direction[aligned]
    shocks = Shocks(
        cell=cells,
        shocked=columns.shocked,
        upstream=upstream,
        downstream=downstream,
        side=columns.side,
        upstream_steps=columns.upstream_steps,
        downstream_steps=columns.downstream_steps,
        normal=normal,
        mach=mach,
        speed=mach * np.sqrt(gamma * temperature[upstream]),
        temperature=snapshot.temperature[downstream].astype(float),
        stratification=np.zeros(len(cells)),
        resolved=np.zeros(len(cells), bool),
    )
    real = _is_compressive(shocks, jump, gamma)
    shocks = _at_surfaces(
        snapshot, shocks.take(real), _Jumps._make(one[real] for one in jump), most_entropy
    )
    if "mach" in snapshot.extras:
        shocks = _with_given_mach(snapshot, shocks)
    return shocks.take(shocks.mach >= max(min_mach * (1 - _MACH_ROUND_OFF), MIN_MACH))
