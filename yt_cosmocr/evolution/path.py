"""What happens to parcels of gas over a stretch of time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from yt_cosmocr.physics.gas import GasState


def _between(start: Any, end: Any, progress: Any) -> Any:
    with np.errstate(all="ignore"):
        geometric = start * (end / start) ** progress
    return np.where((start > 0) & (end > 0), geometric, start + progress * (end - start))


@dataclass(frozen=True)
class Path:
    """Arrays are (n,). spectrum/solver.py says how the gas changes from ``start`` to ``end``."""

    start: GasState
    end: GasState
    duration: np.ndarray  # s
    shift: np.ndarray  # adiabatic change of ln p
    slowing: np.ndarray
    mass: np.ndarray  # g
    acceleration: np.ndarray | None = None  # 1 / (Fermi II acceleration time), 1/s

    def take(self, which: Any) -> "Path":
        rate = None if self.acceleration is None else self.acceleration[which]
        arrays = (values[which] for values in (self.duration, self.shift, self.slowing, self.mass))
        return Path(self.start.take(which), self.end.take(which), *arrays, rate)  # type: ignore[call-arg]

    def _progress(self, time: np.ndarray) -> np.ndarray:
        slowing = np.where(np.abs(self.slowing) < 1e-9, 1e-9, self.slowing)
        return np.log1p(time * np.expm1(slowing)) / slowing

    def _at(self, progress: np.ndarray) -> GasState:
        start, end = self.start, self.end
        return replace(
            start,
            density=_between(start.density, end.density, progress),
            temperature=_between(start.temperature, end.temperature, progress),
            magnetic_energy=_between(start.magnetic_energy, end.magnetic_energy, progress),
            redshift=_between(1 + start.redshift, 1 + end.redshift, progress) - 1,
        )

    def part(self, begin: np.ndarray, finish: np.ndarray) -> "Path":
        """Return the stretch between two (n,) shares of the duration."""
        low, high = self._progress(begin), self._progress(finish)
        return replace(
            self,
            start=self._at(low),
            end=self._at(high),
            duration=self.duration * (finish - begin),
            shift=self.shift * (high - low),
            slowing=self.slowing * (high - low),
        )
