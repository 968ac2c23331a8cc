"""
The paper's one-zone tests
==========================

Figures 1 to 3 of Miniati (2001), on its 8 bins: ``one_zone`` (symbols) and exact solutions (lines).
The exact ones follow each bin's edges back along dp/dt = -b(p).
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import cumulative_trapezoid

import yt_cosmocr as cr

HUBBLE_TIME = 15  # Gyr
GAS = cr.Gas(number_density=(1e-3, "cm**-3"), hydrogen_fraction=1)
START = cr.PowerLaw(4.3, (1, "cm**-3"))
PARENTS = cr.Protons(bins=8, initial=START, losses=None)


def earlier_momenta(species, ages):
    """Return (ages, edges): the GeV/c that particles now at each edge had, so many Gyr ago."""
    edges = species.momentum_edges.d
    p = np.geomspace(edges[0], edges[-1], 8000)
    rate = sum(1 / loss.cooling_time((p, "GeV"), GAS).to_value("Gyr") for loss in species.processes)
    time_to_cool = cumulative_trapezoid(1 / rate, np.log(p), initial=0)  # from p to the lowest edge
    return np.interp(np.interp(edges, p, time_to_cool) + np.reshape(ages, (-1, 1)), time_to_cool, p)


def cooled(species, time):
    """Return each bin's number, which is that of the initial power law between its edges then."""
    power = 3 - START.slope
    total = -np.diff(species.momentum_edges.d[[0, -1]] ** power)
    return -np.diff(earlier_momenta(species, time)[0] ** power) / total


def built_up(species, time):
    """Return each bin's number of secondaries, summed over the times at which they were made."""
    lossless = cr.SecondaryElectrons(bins=128, losses=None)
    (per_gyr,) = cr.one_zone([PARENTS, lossless], GAS, (1, "Gyr"))[species.name]
    made_above = np.r_[np.cumsum(per_gyr.number_density.d[::-1])[::-1], 0]
    ages = time * np.r_[0, np.geomspace(1e-6, 1, 600)]
    still_above = np.interp(earlier_momenta(species, ages), per_gyr.edges.d, made_above)
    return -np.diff(np.trapezoid(still_above, ages, axis=0))


def draw(axes, species, hubble_times, exact):
    """Draw the last of ``species`` at each time."""
    shown = species[-1]
    times = HUBBLE_TIME * np.array(hubble_times)
    spectra = cr.one_zone(species, GAS, (times, "Gyr"))[shown.name]
    edges = shown.momentum_edges.d
    p = np.sqrt(edges[1:] * edges[:-1])
    colours = plt.cm.viridis(np.linspace(0, 0.9, len(times)))
    for time, spectrum, colour in zip(times, spectra, colours, strict=True):
        expected = exact(shown, time)
        found = spectrum.number_density.d
        axes.loglog(p[expected > 0], expected[expected > 0], color=colour, label=f"{time:g} Gyr")
        axes.loglog(p[found > 0], found[found > 0], "p", color=colour)
    axes.set_title(shown.name.replace("_", " ") + "s")
    axes.set(xlabel="$p$ (GeV/$c$)", ylabel="number in each bin (cm$^{-3}$)")
    axes.legend(fontsize=8)


protons = cr.Protons(bins=8, initial=START, losses="published")
electrons = cr.PrimaryElectrons(bins=8, initial=START)
early = [5e-4, 1e-3, 3e-3, 1e-2, 2e-2, 0.1]

figure, panels = plt.subplots(1, 3, figsize=(15, 5), layout="constrained")
draw(panels[0], [protons], [0.1, 0.3, 0.5, 0.8, 1], cooled)
draw(panels[1], [electrons], [*early, 0.25, 0.45, 0.6, 0.7], cooled)
draw(panels[2], [PARENTS, cr.SecondaryElectrons(bins=8)], [*early, 0.3, 0.5, 0.8, 1], built_up)
figure.savefig("paper_one_zone.png", dpi=90)
