"""Finding shocks in one snapshot.

A shock is the face at which the velocity converges fastest, along the grid axis nearest to the
pressure gradient, so each column of cells through a shock has one, however far it is smeared. From
there the column is followed both ways until the jump levels off (profile.py):

    downstream (2) <-- . . . [shock] . . . --> upstream (1)      normal: the way the shock moves

The Mach number comes from the temperature jump (Skillman et al. 2008), which gravity and a thin
shell upset least:

    T2 / T1 = (2 gamma M^2 - gamma + 1) ((gamma - 1) M^2 + 2) / ((gamma + 1)^2 M^2)

The pressure jump bounds it, since a contact discontinuity has none.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from yt_cosmocr.gas.grid.gradient import gradient
from yt_cosmocr.gas.grid.shocks.profile import Columns, Gas, find_columns, mark_zones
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

    @classmethod
    def none(cls) -> "Shocks":
        cells, values = np.zeros(0, np.int64), np.zeros(0)
        return cls(*[cells] * 7, np.zeros((0, 3)), values, values)  # type: ignore[call-arg]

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


def _mach_numbers(jump: _Jumps, gamma: float) -> np.ndarray:
    by_pressure = jumps.mach_from_pressure(jump.temperature * jump.density, gamma)
    by_temperature = jumps.mach_from_temperature(jump.temperature, gamma)
    return np.minimum(by_temperature, 1 + PRESSURE_SLACK * (by_pressure - 1))


def _is_shock(shocks: Shocks, jump: _Jumps, gamma: float) -> np.ndarray:
    """Return whether the jumps in density, velocity and entropy bear the Mach numbers out."""
    velocity_jump = shocks.speed * (1 - 1 / jumps.compression_ratio(shocks.mach, gamma))
    log_entropy_jump = np.log(jumps.entropy_ratio(shocks.mach, gamma))
    found_velocity = (jump.velocity * shocks.normal).sum(axis=1)
    found_entropy = np.log(jump.temperature) - (gamma - 1) * np.log(jump.density)
    return (
        (jump.density > 1)
        & (shocks.mach > MIN_MACH)
        & (found_velocity > MIN_VELOCITY_FRACTION * velocity_jump)
        & (found_entropy > MIN_ENTROPY_FRACTION * log_entropy_jump)
    )


def _with_given_mach(snapshot: Snapshot, shocks: Shocks) -> Shocks:
    """Give each shock the largest Mach number that the user's field has inside its jump."""
    given, shock_of = np.zeros(len(shocks)), shocks.zones(snapshot)
    inside = np.flatnonzero(shock_of >= 0)
    np.maximum.at(given, shock_of[inside], snapshot.extras["mach"][inside])
    return replace(shocks, mach=given, speed=shocks.speed * given / shocks.mach)


def find_shocks(snapshot: Snapshot, min_mach: float) -> Shocks:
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
    )
    shocks = shocks.take(_is_shock(shocks, jump, gamma))
    if "mach" in snapshot.extras:
        shocks = _with_given_mach(snapshot, shocks)
    return shocks.take(shocks.mach >= max(min_mach * (1 - _MACH_ROUND_OFF), MIN_MACH))
