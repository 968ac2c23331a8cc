"""The time between two snapshots, and how the box expands in it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from yt_cosmocr.snapshots.snapshot import Epoch


@dataclass(frozen=True)
class Interval:
    """ln H is taken as linear in ln a, which is exact while matter or Lambda dominates."""

    start: Epoch
    end: Epoch

    @property
    def duration(self) -> float:
        return self.end.time - self.start.time

    @property
    def slowing(self) -> float:
        """Return ln(H at the start / H at the end)."""
        return float(np.log(self.start.hubble / self.end.hubble)) if self.end.hubble else 0.0

    def progress(self, time: Any) -> Any:
        """Return the share of the change in ln a at a share ``time`` of the duration."""
        if abs(self.slowing) < 1e-6:
            return time
        return np.log1p(time * np.expm1(self.slowing)) / self.slowing

    def redshift(self, time: Any) -> Any:
        ratio = (1 + self.end.redshift) / (1 + self.start.redshift)
        return (1 + self.start.redshift) * ratio ** self.progress(time) - 1

    def drift_weights(self) -> tuple[float, float]:
        """Return w, in s, such that the integral of v dt / a is w0 v(start) + w1 v(end)."""
        nodes, weights = np.polynomial.legendre.leggauss(16)
        progress = (nodes + 1) / 2
        time = weights * np.exp(self.slowing * progress)
        scale = self.start.scale * (self.end.scale / self.start.scale) ** progress
        drift = self.duration * time / time.sum() / scale
        # v is taken as linear in sqrt(a), as it is while perturbations grow linearly.
        growth = np.log(self.end.scale / self.start.scale) / 2
        late = np.expm1(growth * progress) / np.expm1(growth) if abs(growth) > 1e-9 else progress
        return float(drift @ (1 - late)), float(drift @ late)
