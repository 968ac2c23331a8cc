"""The worst error in any bin, against exact characteristics, for several momentum grids.

Physical rates, 30 steps of 0.5 Gyr (protons) or 40 steps to 3 Gyr (electrons), over slopes,
densities and fields. The last column is the error in the 1.4 GHz emissivity of ageing electrons,
against 192 bins, while it is above 1 % of its start.
"""

import itertools

import common  # noqa: F401
import numpy as np
from support import oracle

import yt_cosmocr as cr
from yt_cosmocr.fast.momentum import sliding_integral
from yt_cosmocr.physics import radiation


def spectra(kind, edges, slope, times, n, field):
    species = kind(edges=edges, initial=cr.PowerLaw(slope, (1, "cm**-3")))
    gas = cr.Gas(number_density=(n, "cm**-3"), magnetic_field=(field, "G"), hydrogen_fraction=1)
    return cr.one_zone(species, gas, (times, "s"))[species.name]


def bin_error(species):
    protons = species.particle == "proton"
    edges = np.exp(species.grid.edges)
    worst = 0
    times = np.linspace(0.5e3, 15e3, 30) if protons else np.geomspace(5, 3e3, 40)
    fields = [0] if protons else [0, 5e-6]
    for slope, n, field in itertools.product((4.1, 4.5, 5.5), (1e-4, 1e-3, 1e-2), fields):
        rate = oracle.proton_rate(n) if protons else oracle.electron_rate(n, field)
        found = spectra(type(species), species.momentum_edges, slope, times * oracle.MYR, n, field)
        exact = oracle.aged(rate, edges, slope, times * oracle.MYR)
        initial = -np.diff(oracle.above(edges, slope)(edges))
        found = np.array([spectrum.number_density.d for spectrum in found])
        worst = max(worst, oracle.worst_error(found, exact, initial))
    return worst


def radio(species, field=3e-6):
    times = np.linspace(0, 200, 21) * oracle.MYR
    grid = species.grid
    found = spectra(type(species), species.momentum_edges, 4.5, times, 1e-4, field)
    rest = species.mass * oracle.C**2
    rows = np.array([grid.pack(s.number_density.d, s.energy_density.d / rest) for s in found])
    # A Spectrum holds no cut-off or spectral age, so they are those of the exact characteristic.
    p_max = np.exp(grid.edges[-1])
    spectral_age = times * oracle.electron_rate(1e-4, field)(p_max) / p_max
    rows[:, grid.total + 1] = rows[:, grid.total] * np.log1p(spectral_age)
    rows[:, grid.total + 2] = rows[:, grid.total] * spectral_age
    offset = np.full(len(rows), np.log(radiation.CRITICAL_FREQUENCY * field / 1.4e9))
    return sliding_integral(grid, rows, offset, radiation.synchrotron_table())


if __name__ == "__main__":
    for species in [*(cr.Protons(bins=n) for n in (6, 8, 12, 16)), cr.Protons()]:
        name = "default" if species.bins is None else "even"
        print(f"protons   {species.grid.bins:3} {name:8} {bin_error(species):6.1%}", flush=True)
    fine = radio(cr.PrimaryElectrons(bins=192))
    for species in (cr.PrimaryElectrons(bins=n) for n in (6, 8, 12, 16)):
        error = np.abs(radio(species) / fine - 1)[fine > 0.01 * fine[0]].max()
        print(
            f"electrons {species.bins:3} even     {bin_error(species):6.1%} {error:6.1%}",
            flush=True,
        )
