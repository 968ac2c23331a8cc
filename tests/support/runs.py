"""Short ways to run the package and read its results."""

import numpy as np

import yt_cosmocr as cr
from support.oracle import M_E, M_P, C


def evolve(series, *species, **settings):
    return cr.evolve(series, species=list(species) or None, progress=False, **settings)


def power_law(slope=4.3, number=1e-10):
    return cr.PowerLaw(slope, (number, "cm**-3"))


def on_grid(kind, edges, **settings):
    """Return a species whose edges are given as p / m c."""
    return kind(edges=(edges * (M_P if kind is cr.Protons else M_E) * C, "g*cm/s"), **settings)


def passive(number_density):
    """Return protons whose middle bins are passive scalars: a shift leaves f ~ p^-3 as it is."""
    start = cr.PowerLaw(3, number_density)
    return cr.Protons((0.1, "GeV"), (1e9, "GeV"), 5, initial=start, losses=None)


def hydrogen(n=1e-3, field=0.0, **more):
    return cr.Gas(
        number_density=(n, "cm**-3"), magnetic_field=(field, "G"), hydrogen_fraction=1, **more
    )


def numbers(spectra):
    return np.array([spectrum.number_density.to_value("cm**-3") for spectrum in spectra])


def values(ds, name):
    return ds.all_data()["gas", name].in_cgs().d


def imbalance(run):
    """Return how far the worst budget is from closing, over the sum of its gains."""
    worst = 0.0
    for entries in run.budget.values():
        table = {
            name: np.array([n, float(e)]) for name, (n, e) in entries.items() if name != "capped"
        }
        present, changes = table.pop("present"), np.array(list(table.values()))
        gains = np.maximum(changes, 0).sum(axis=0)
        worst = max(worst, *np.abs(changes.sum(axis=0) - present) / np.where(gains > 0, gains, 1))
    return worst
