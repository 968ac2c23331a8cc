"""The Lagrangian path of the gas that is in each cell at the end of an interval."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from yt_cosmocr.gas.grid.analysis import AnalysedSnapshot
from yt_cosmocr.gas.history import LagrangianPath
from yt_cosmocr.physics.gas import GasState
from yt_cosmocr.snapshots.interval import Interval

# erg/cm^3. Magnetic energy density is carried in this unit, clear of single precision's limits.
_MAGNETIC_UNIT = 1e-20
# K. The carried temperature may round to 0, and rates need a positive one.
_LEAST_TEMPERATURE = 1e-3
_SOURCE = "source_"


def _thermal_tracers(temperature: np.ndarray, magnetic_energy: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "log_temperature": np.log1p(temperature),
        "magnetic_energy": magnetic_energy / np.float32(_MAGNETIC_UNIT),
    }


def path_tracers(before: AnalysedSnapshot) -> dict[str, np.ndarray]:
    """Return what must be carried with the gas to know where its paths start."""
    snapshot = before.snapshot
    tracers = _thermal_tracers(snapshot.temperature, snapshot.magnetic_energy)
    if before.fermi_ii_rate is not None:
        tracers["fermi_ii_rate"] = before.fermi_ii_rate
    sources = {name: power for name, power in snapshot.extras.items() if name.startswith(_SOURCE)}
    return tracers | sources


@dataclass(frozen=True)
class GridPaths:
    """The ``Paths`` of this process's cells, made when they are asked for. Arrays are (cells,)."""

    now: AnalysedSnapshot
    interval: Interval
    hydrogen_fraction: float
    carried: dict[str, np.ndarray]  # ``path_tracers``, after transport
    delta_ln_p: np.ndarray
    begin: np.ndarray  # the fraction of the interval at which each path starts

    def final_gas(self, cells: np.ndarray) -> GasState:
        """Return the gas of the later snapshot."""
        snapshot = self.now.snapshot
        return GasState(
            density=snapshot.density[cells],
            temperature=snapshot.temperature[cells].astype(float),
            magnetic_energy=snapshot.magnetic_energy[cells].astype(float),
            redshift=self.interval.end.redshift,
            hydrogen_fraction=self.hydrogen_fraction,
        )

    def of_cells(self, cells: np.ndarray) -> LagrangianPath:
        interval, snapshot, carried = self.interval, self.now.snapshot, self.carried
        begin, delta_ln_p = self.begin[cells], self.delta_ln_p[cells]
        end = self.final_gas(cells)
        temperature = np.expm1(carried["log_temperature"][cells].astype(float))
        start = GasState(
            density=end.density * np.exp(-3 * delta_ln_p),
            temperature=np.maximum(temperature, _LEAST_TEMPERATURE),
            magnetic_energy=carried["magnetic_energy"][cells].astype(float) * _MAGNETIC_UNIT,
            redshift=interval.redshift(begin),
            hydrogen_fraction=self.hydrogen_fraction,
        )
        rate = self.now.fermi_ii_rate
        if rate is not None:
            rate = (carried["fermi_ii_rate"][cells] + rate[cells]) / 2
        power = {}
        for name in carried:
            if name.startswith(_SOURCE):
                first, last = carried[name][cells], snapshot.extras[name][cells]
                power[name.removeprefix(_SOURCE)] = first + begin * (last - first), last
        return LagrangianPath(
            start=start,
            end=end,
            duration=(1 - begin) * interval.duration,
            delta_ln_p=delta_ln_p,
            ln_hubble_ratio=(1 - interval.progress(begin)) * interval.slowing,
            mass=snapshot.mass[cells],
            fermi_ii_rate=rate,
            source_power=power,
        )

    def take(self, which: Any) -> LagrangianPath:
        return self.of_cells(self.now.subdomain.owned[which])

    def restarted(self, cells: np.ndarray, begin: np.ndarray, gas: GasState) -> "GridPaths":
        """Return paths that start later in ``cells``, from the temperature and field of ``gas``."""
        if not len(cells):
            return self
        changed = {"begin": begin} | _thermal_tracers(gas.temperature, gas.magnetic_energy)
        arrays = self.carried | {"begin": self.begin}
        for name, values in changed.items():
            arrays[name] = arrays[name].copy()
            arrays[name][cells] = values
        return replace(self, begin=arrays.pop("begin"), carried=arrays)

    def between(
        self, path: LagrangianPath, begin: np.ndarray, finish: np.ndarray
    ) -> LagrangianPath:
        """Return ``path`` with the duration and redshifts between two fractions of the interval."""
        interval = self.interval
        progress = interval.progress(finish) - interval.progress(begin)
        return replace(
            path,
            start=replace(path.start, redshift=interval.redshift(begin)),
            end=replace(path.end, redshift=interval.redshift(finish)),
            duration=(finish - begin) * interval.duration,
            ln_hubble_ratio=interval.slowing * progress,
        )
