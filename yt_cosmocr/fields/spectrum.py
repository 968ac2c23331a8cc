"""The momentum spectrum of a point or a region."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import unyt

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.fast.momentum import slopes
from yt_cosmocr.fields import containers
from yt_cosmocr.fields.moments import SYMBOLS, Moments
from yt_cosmocr.fields.stored import Stored
from yt_cosmocr.physics.constants import C
from yt_cosmocr.physics.species import Species


@dataclass(frozen=True)
class Spectrum:
    """The spectrum of one species by momentum bin, from `Run.spectrum` or `one_zone`.

    Densities are proper. For a region they are means by volume, and slopes are means by energy.

    Attributes
    ----------
    species : str
        ``"proton"``, ``"primary_electron"`` or ``"secondary_electron"``.
    edges : unyt_array, shape (bins + 1,)
        The momenta that bound the bins, in GeV/c.
    number_density : unyt_array, shape (bins,)
        The particles in each bin, in cm^-3.
    energy_density : unyt_array, shape (bins,)
        Their kinetic energy, in erg/cm^3.
    log_slope : ndarray, shape (bins,)
        q = -d ln f / d ln p (Miniati 2001, section 3.1, eq. 7), and 0 in empty bins.
    """

    species: str
    edges: unyt.unyt_array
    number_density: unyt.unyt_array
    energy_density: unyt.unyt_array
    log_slope: np.ndarray

    def plot(self, axes: Any = None, **style: Any) -> Any:
        """Draw each bin's number density in one panel, and its slope in another below.

        Parameters
        ----------
        axes : pair of matplotlib Axes, optional
            Those that an earlier call returned, to add to its figure. By default a new figure.
        **style
            Passed to ``Axes.plot``. A ``label`` also brings a legend.

        Returns
        -------
        pair of matplotlib Axes
            Save them with ``axes[0].figure.savefig(path)``.
        """
        if axes is None:
            from matplotlib.figure import Figure

            axes = Figure(figsize=(5, 6), layout="constrained").subplots(2, sharex=True)
        edges = self.edges.to_value("GeV/c")
        occupied = self.number_density.d > 0
        centres = np.sqrt(edges[1:] * edges[:-1])[occupied]
        style = {"marker": "s", "ls": ":"} | style
        axes[0].plot(centres, self.number_density.to_value("cm**-3")[occupied], **style)
        axes[1].plot(centres, self.log_slope[occupied], **style)
        label = rf"$n_{{{SYMBOLS[self.species]}}}$ in each bin (cm$^{{-3}}$)"
        axes[0].set(xscale="log", yscale="log", ylabel=label)
        axes[1].set(xscale="log", xlim=edges[[0, -1]], xlabel="$p$ (GeV/$c$)", ylabel="slope $q$")
        if "label" in style:
            axes[0].legend()
        return axes


def spectrum_of_row(species: Species, row: np.ndarray, density: float) -> Spectrum:
    """Return the spectrum of one cell, from its row per gram and the ``density`` in g/cm^3."""
    grid = species.grid
    return Spectrum(
        species.name,
        species.momentum_edges,
        unyt.unyt_array(grid.numbers(row) * density, "cm**-3"),
        unyt.unyt_array(grid.energies(row) * density * species.mass * C**2, "erg/cm**3"),
        slopes(grid, row[None])[0],
    )


def spectrum_of_container(stored: Stored, species: Species, data: Any) -> Spectrum:
    """Return the mean spectrum in a yt data object."""
    volume = containers.cell_volumes(data)[1]
    if not len(volume):
        raise SettingsError("There is no spectrum here: the place holds no cell of the dataset.")
    moments = Moments(stored, species)
    weights = stored.volumes(data) / volume.sum()
    energy = weights @ moments.energies()
    slope = weights @ moments.weighted_slopes()
    return Spectrum(
        species.name,
        species.momentum_edges,
        unyt.unyt_array(weights @ moments.numbers(), "cm**-3"),
        unyt.unyt_array(energy, "erg/cm**3"),
        np.divide(slope, energy, out=np.zeros_like(slope), where=energy > 0),
    )
