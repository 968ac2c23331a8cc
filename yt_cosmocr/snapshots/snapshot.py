"""One snapshot as plain arrays."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from yt_cosmocr.mesh.mesh import Mesh

# In g/cm^3. Tracers are scaled by it, to stay far from the limits of single precision.
DENSITY_UNIT = 1e-26
# In s^2/cm^2. It brings P / rho to about 1 at a million K, for the same reason.
ENTROPY_SCALE = 1e-14


@dataclass(frozen=True)
class Epoch:
    """When a snapshot was taken."""

    name: str
    time: float  # s
    redshift: float  # of the CMB
    scale: float = 1.0  # proper over comoving length
    hubble: float = 0.0  # H / H0; 0 if the box does not expand


@dataclass
class Snapshot:
    """Arrays are (cells,) or (cells, 3), on the mesh's leaves, in proper cgs units."""

    epoch: Epoch
    mesh: Mesh
    gamma: float
    density: np.ndarray
    temperature: np.ndarray
    pressure_over_density: np.ndarray  # pressure / density, raised to the temperature floor
    floor_fraction: np.ndarray  # the floor over the temperature, and at most 1
    velocity: np.ndarray  # peculiar, in the domain's axis order
    magnetic_energy: np.ndarray
    # Optional inputs: "mach", "magnetic_0" to "magnetic_2", "acceleration_rate", and for a
    # species S "initial_S" (per g) and "source_S" (erg/s/g).
    extras: dict[str, np.ndarray] = field(default_factory=dict)

    @cached_property
    def mass(self) -> np.ndarray:
        """Return each cell's mass in g."""
        root_volume = np.prod(self.mesh.domain.root_size * self.epoch.scale)
        return self.density * self.mesh.volume * root_volume

    @property
    def entropy(self) -> np.ndarray:
        """Return P / rho^gamma, scaled to fit in single precision."""
        scaled_temperature = ENTROPY_SCALE * self.pressure_over_density
        return scaled_temperature * (self.density / DENSITY_UNIT) ** (1 - self.gamma)
