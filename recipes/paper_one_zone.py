"""Figures 1 to 3 of Miniati (2001): one-zone tests (symbols) and exact solutions (lines)."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import cumulative_trapezoid

import yt_cosmocr as cr

GAS = cr.Gas(number_density=(1e-3, "cm**-3"), hydrogen_fraction=1)
START, EARLY = cr.PowerLaw(4.3, (1, "cm**-3")), [5e-4, 1e-3, 3e-3, 1e-2, 2e-2, 0.1]


def origins(species, ages):
    """Return (ages, edges): the GeV/c that particles now at each edge had, so many Gyr ago."""
    edges = species.momentum_edges.d
    p = np.geomspace(edges[0], edges[-1], 8000)
    rate = sum(1 / loss.cooling_time((p, "GeV"), GAS).to_value("Gyr") for loss in species.processes)
    clock = cumulative_trapezoid(1 / rate, np.log(p), initial=0)
    return np.interp(np.interp(edges, p, clock) + np.reshape(ages, (-1, 1)), clock, p)


def aged(species, time):
    low, high = species.momentum_edges.d[[0, -1]] ** -1.3
    return -np.diff(origins(species, time)[0] ** -1.3) / (low - high)


def built_up(species, time):
    source = cr.one_zone([PARENTS, cr.SecondaryElectrons(bins=128, losses=None)], GAS, (1, "Gyr"))[
        species.name
    ][0]
    above = np.r_[np.cumsum(source.number_density.d[::-1])[::-1], 0]
    ages = time * np.r_[0, np.geomspace(1e-6, 1, 600)]
    return -np.diff(
        np.trapezoid(np.interp(origins(species, ages), source.edges.d, above), ages, axis=0)
    )


PARENTS = cr.Protons(bins=8, initial=START, losses=None)
TESTS = [
    ([cr.Protons(bins=8, initial=START, losses="published")], [0.1, 0.3, 0.5, 0.8, 1], aged),
    ([cr.PrimaryElectrons(bins=8, initial=START)], [*EARLY, 0.25, 0.45, 0.6, 0.7], aged),
    ([PARENTS, cr.SecondaryElectrons(bins=8)], [*EARLY, 0.3, 0.5, 0.8, 1], built_up),
]
figure, panels = plt.subplots(1, 3, figsize=(15, 5), layout="constrained")
for axes, (species, shares, exact) in zip(panels, TESTS, strict=True):
    shown, times = species[-1], 15 * np.array(shares)
    spectra = cr.one_zone(species, GAS, (times, "Gyr"))[shown.name]
    for time, spectrum, colour in zip(
        times, spectra, plt.cm.viridis(np.linspace(0, 0.9, len(times))), strict=True
    ):
        p = np.sqrt(spectrum.edges.d[1:] * spectrum.edges.d[:-1])
        for numbers, style in (
            (exact(shown, time), {"label": f"{time:g} Gyr"}),
            (spectrum.number_density.d, {"marker": "p", "ls": ""}),
        ):
            axes.loglog(p[numbers > 0], numbers[numbers > 0], color=colour, **style)
    axes.set(
        title=shown.name.replace("_", " ") + "s",
        xlabel="$p$ (GeV/$c$)",
        ylabel="number in each bin (cm$^{-3}$)",
    )
    axes.legend(fontsize=8)
figure.savefig("paper_one_zone.png", dpi=90)
