"""Smoothing a map with a Gaussian beam, without losing flux at its edges.

The beam B(x, y) ~ exp(-(x^2 + y^2) / 2 sigma^2) is a product of one Gaussian along each axis, so it
is applied as one matrix for each. What happens at the map's edges depends on what lies beyond:

- More of the box. That part is projected too, in a margin, and the map is a cut-out of a wider one.
- The other side of a periodic box. Flux that leaves by one edge comes in by the other.
- Nothing, because the map holds the whole box. Flux that would leave is reflected back.

Lengths are in pixels, from the centre of the map.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from yt_cosmocr.observe.projection import View

FWHM_OVER_SIGMA = np.sqrt(8 * np.log(2))
# The beam ends at this many sigma, where it is 3e-4 of its peak, so that far sky stays exactly 0.
_TRUNCATION = 4
# A margin has no more pixels than this. They are widened if need be, to 1/32 of sigma at most.
_MARGIN_PIXELS = 128
# Edges that are this close, in pixels, differ only by the round-off of a change of units.
_SAME_EDGE = 1e-3


@dataclass(frozen=True)
class BeamAxis:
    """The beam along one axis of a map."""

    pixels: int
    sigma: float  # 0 for no beam
    reach: tuple[float, float]  # where the box's shadow begins and ends
    period: float | None  # after which the sky repeats, if it does

    @classmethod
    def along(cls, view: View, axis: int, pixels: int, pixel: float, sigma: float) -> "BeamAxis":
        """Return the beam along x (0) or y (1) of a view whose pixels are ``pixel`` wide."""
        begin, end = view.reach(axis)
        period = view.period(axis)
        return cls(pixels, sigma, (begin / pixel, end / pixel), period and period / pixel)

    @property
    def _wraps(self) -> bool:
        return self.period is not None and self.pixels < self.period + _SAME_EDGE

    @property
    def _reflects(self) -> bool:
        holds_box = np.abs(self.reach).max() < self.pixels / 2 + _SAME_EDGE
        return bool(holds_box) and not self._wraps

    @property
    def _radius(self) -> int:
        return round(_TRUNCATION * self.sigma)

    def _margin(self, overhang: float) -> np.ndarray:
        """Return the far edges of the pixels that are needed where the box overhangs the map."""
        depth = min(int(np.ceil(overhang - _SAME_EDGE)), self._radius)
        count = int(np.clip(depth, 0, _MARGIN_PIXELS))
        return self.pixels / 2 + np.linspace(0, depth, count + 1)[1:]

    def edges(self) -> np.ndarray:
        """Return the edges of the pixels to be projected: the map's, and those of its margins."""
        low = self._margin(-self.reach[0] - self.pixels / 2)
        high = self._margin(self.reach[1] - self.pixels / 2)
        return np.concatenate([-low[::-1], np.arange(self.pixels + 1) - self.pixels / 2, high])

    def margins(self) -> tuple[int, int]:
        """Return how many of the projected pixels come before the map's, and how many after."""
        edges = self.edges()
        return int(np.sum(edges < -self.pixels / 2)), int(np.sum(edges > self.pixels / 2))

    def _spread(self, sources: np.ndarray, sigma: float) -> np.ndarray:
        """Return the (pixels, sources) fraction of each point source that lands in each pixel."""
        radius = round(_TRUNCATION * sigma)
        total = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2).sum()
        offsets = np.subtract.outer(np.arange(self.pixels) - (self.pixels - 1) / 2, sources)
        return np.exp(-0.5 * (offsets / sigma) ** 2) * (np.abs(offsets) < radius + 0.5) / total

    def matrix(self, reflect: bool = True) -> np.ndarray:
        """Return the matrix that takes flux from the projected pixels to those of the map."""
        edges = self.edges()
        sources = (edges[1:] + edges[:-1]) / 2
        # Wrapping and reflecting are both the same as adding images of each source.
        if self.period is not None and self._wraps:
            period = self.period
            originals = [sources]
        elif self._reflects and reflect:
            period = 2 * self.pixels
            originals = [sources, self.pixels - sources]
        else:
            return self._spread(sources, self.sigma)
        # A beam as wide as the period already makes the sky uniform.
        sigma = min(self.sigma, period)
        repeats = int(np.ceil(_TRUNCATION * sigma / period)) + 1
        shifts = period * np.arange(-repeats, repeats + 1)
        matrix = np.zeros((self.pixels, len(sources)))
        for original, shift in itertools.product(originals, shifts):
            near = np.abs(original + shift) < self.pixels / 2 + _TRUNCATION * sigma + 1
            matrix[:, near] += self._spread(original[near] + shift, sigma)
        return matrix


def smooth(flux: np.ndarray, x: BeamAxis, y: BeamAxis) -> tuple[np.ndarray, float]:
    """Return the [y, x] flux in the map's pixels, and the fraction of it that was reflected."""
    smoothed = y.matrix() @ flux @ x.matrix().T
    direct = y.matrix(reflect=False).sum(axis=0) @ flux @ x.matrix(reflect=False).sum(axis=0)
    return smoothed, 1 - direct / smoothed.sum() if smoothed.any() else 0.0
