"""How the gas now in each cell has changed since the snapshot before."""

from dataclasses import dataclass, field

import numpy as np

from yt_cosmocr.evolution.path import Path
from yt_cosmocr.gas.grid.analysis import AnalysedSnapshot
from yt_cosmocr.physics.gas import GasState
from yt_cosmocr.snapshots.interval import Interval

# Magnetic energy density is carried in this unit, to stay clear of single precision's limits.
_MAGNETIC_UNIT = 1e-20


def as_tracers(temperature: np.ndarray, magnetic_energy: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "log_temperature": np.log1p(temperature),
        "magnetic_energy": magnetic_energy / np.float32(_MAGNETIC_UNIT),
    }


@dataclass
class Course:
    """Paths are made only for the cells that are asked for. Arrays are (cells,)."""

    now: AnalysedSnapshot
    span: Interval
    hydrogen_fraction: float
    carried: dict[str, np.ndarray]  # tracers of the earlier snapshot, after transport
    shift: np.ndarray
    begin: np.ndarray = field(init=False)  # the share of the interval at which each path starts

    def __post_init__(self) -> None:
        self.begin = np.zeros(len(self.shift))

    def end(self, cells: np.ndarray) -> GasState:
        new = self.now.snapshot
        return GasState(
            new.density[cells],
            new.temperature[cells].astype(float),
            new.magnetic_energy[cells].astype(float),
            self.span.end.redshift,
            self.hydrogen_fraction,
        )

    def take(self, cells: np.ndarray) -> Path:
        span, begin, shift, end = self.span, self.begin[cells], self.shift[cells], self.end(cells)
        start = GasState(
            end.density * np.exp(-3 * shift),
            np.maximum(np.expm1(self.carried["log_temperature"][cells].astype(float)), 1e-3),
            self.carried["magnetic_energy"][cells].astype(float) * _MAGNETIC_UNIT,
            span.redshift(begin),
            self.hydrogen_fraction,
        )
        rate = self.now.acceleration
        if rate is not None:
            rate = (self.carried["acceleration"][cells] + rate[cells]) / 2
        duration, slowing = (1 - begin) * span.duration, (1 - span.progress(begin)) * span.slowing
        return Path(start, end, duration, shift, slowing, self.now.snapshot.mass[cells], rate)

    def restart(self, cells: np.ndarray, begin: np.ndarray, gas: GasState) -> None:
        """Let the cells' paths start later, from the temperature and field of ``gas``."""
        self.begin[cells] = begin
        for name, values in as_tracers(gas.temperature, gas.magnetic_energy).items():
            self.carried[name][cells] = values
