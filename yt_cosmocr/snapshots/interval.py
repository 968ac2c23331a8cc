"""The time between two snapshots, and how the box expands in it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from yt_cosmocr.snapshots.snapshot import Epoch

# Below these changes in ln H and in ln sqrt(a), ratios of the form 0 / 0 take their limits.
NO_CHANGE = 1e-6
NO_GROWTH = 1e-9


@dataclass(frozen=True)
class Interval:
    """The scale factor a and the Hubble rate H between two snapshots.

    ln H is taken as linear in ln a, which is exact while matter or Lambda dominates. With s the
    fraction of the change in ln a, and k = ln(H at the start / H at the end), dt = d ln a / H gives

        t / duration = (exp(k s) - 1) / (exp(k) - 1)
    """

    start: Epoch
    end: Epoch

    @property
    def duration(self) -> float:
        """Return the time from the start to the end, in s."""
        return self.end.time - self.start.time

    @property
    def slowing(self) -> float:
        """Return ln(H at the start / H at the end)."""
        return float(np.log(self.start.hubble / self.end.hubble)) if self.end.hubble else 0.0

    def progress(self, time: Any) -> Any:
        """Return the fraction s of the change in ln a at a fraction ``time`` of the duration."""
        if abs(self.slowing) < NO_CHANGE:
            return time
        return np.log1p(time * np.expm1(self.slowing)) / self.slowing

    def redshift(self, time: Any) -> Any:
        """Return the redshift at a fraction ``time`` of the duration."""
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
        late = (
            np.expm1(growth * progress) / np.expm1(growth) if abs(growth) > NO_GROWTH else progress
        )
        return float(drift @ (1 - late)), float(drift @ late)
