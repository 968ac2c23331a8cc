"""The momentum spectrum of a point or a region."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import unyt

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.fast.momentum import slopes
from yt_cosmocr.fields.moments import SYMBOLS, Moments
from yt_cosmocr.fields.stored import Stored
from yt_cosmocr.physics.constants import C
from yt_cosmocr.physics.species import Species


@dataclass(frozen=True)
class Spectrum:
    """One species by momentum bin. Densities are proper, and means by volume."""

    species: str
    edges: unyt.unyt_array  # (bins + 1,)
    number_density: unyt.unyt_array  # (bins,)
    energy_density: unyt.unyt_array  # (bins,) kinetic
    log_slope: np.ndarray  # (bins,) q, and 0 in empty bins

    def plot(self, axes: Any = None, **style: Any) -> Any:
        """Draw number density over slope, by bin, and return the two matplotlib axes.

        Pass those back in to add another spectrum. ``style`` goes to ``Axes.plot``.
        """
        if axes is None:
            from matplotlib.figure import Figure

            axes = Figure(figsize=(5, 6), layout="constrained").subplots(2, sharex=True)
        edges, held = self.edges.to_value("GeV/c"), self.number_density.d > 0
        centres, style = np.sqrt(edges[1:] * edges[:-1])[held], {"marker": "s", "ls": ":"} | style
        axes[0].plot(centres, self.number_density.to_value("cm**-3")[held], **style)
        axes[1].plot(centres, self.log_slope[held], **style)
        label = rf"$n_{{{SYMBOLS[self.species]}}}$ in each bin (cm$^{{-3}}$)"
        axes[0].set(xscale="log", yscale="log", ylabel=label)
        axes[1].set(xscale="log", xlim=edges[[0, -1]], xlabel="$p$ (GeV/$c$)", ylabel="slope $q$")
        if "label" in style:
            axes[0].legend()
        return axes


def spectrum_of_row(species: Species, row: np.ndarray, density: float) -> Spectrum:
    """Return the spectrum of one row, which is per gram of gas of ``density``."""
    grid = species.grid
    return Spectrum(
        species.name,
        species.momentum_edges,
        unyt.unyt_array(grid.numbers(row) * density, "cm**-3"),
        unyt.unyt_array(grid.energies(row) * density * species.mass * C**2, "erg/cm**3"),
        slopes(grid, row[None])[0],
    )


def spectrum_of_container(stored: Stored, species: Species, data: Any) -> Spectrum:
    """Slopes are means by energy, as in the fields."""
    volume = np.ravel(data["index", "cell_volume"].to_value("cm**3"))
    if not len(volume):
        raise SettingsError("There is no spectrum here: the place holds no cell of the dataset.")
    moments, weights = Moments(stored, species), stored.volumes(data) / volume.sum()
    energy, slope = weights @ moments.energies(), weights @ moments.weighted_slopes()
    return Spectrum(
        species.name,
        species.momentum_edges,
        unyt.unyt_array(weights @ moments.numbers(), "cm**-3"),
        unyt.unyt_array(energy, "erg/cm**3"),
        np.divide(slope, energy, out=np.zeros_like(slope), where=energy > 0),
    )
