"""
The paper's cluster
===================

Figures 4 to 6 of Miniati (2001): slices of a cluster, with spectra in its core and outskirts.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm

import yt_cosmocr as cr

plasma = cr.Plasma(magnetic_field=cr.PlasmaBeta(100))
run = cr.evolve(cr.sample_series(), output="cosmic_rays", plasma=plasma)
ds = run[-1]

core = ds.find_max(("gas", "density"))[1]
cut = ds.slice("z", core[2], center=core)
# The outskirts are where the slice has the most shocked, dense gas more than 2 Mpc out.
outside = cut["index", "radius"].to_value("Mpc") > 2
strength = cut["gas", "shock_mach_number"] * cut["gas", "density"] * outside
outskirts = ds.arr([cut["index", axis][strength.argmax()] for axis in "xyz"])
image = cut.to_frb((20, "Mpc"), 200, periodic=True)

figure = plt.figure(figsize=(16, 9), layout="constrained")
axes = figure.subplots(3, 4, height_ratios=[2, 1.3, 1])
for column, species in enumerate([None, "proton", "primary_electron", "secondary_electron"]):
    name = f"cr_{species}_number_density" if species else "number_density"
    values = image["gas", name].to_value("cm**-3")
    norm = LogNorm(values.max() / (1e6 if species else 1e3), values.max(), clip=True)
    picture = axes[0, column].imshow(
        np.maximum(values, norm.vmin), norm=norm, origin="lower", extent=[-10, 10, -10, 10]
    )
    axes[0, column].set(title=(species or "gas").replace("_", " "), xlabel="Mpc")
    figure.colorbar(picture, label="cm$^{-3}$", shrink=0.8)
    if species:
        run.spectrum(core, species).plot(axes[1:, column], label="core", mfc="none")
        run.spectrum(outskirts, species).plot(axes[1:, column], label="outskirts", marker="p")
        axes[2, column].set_ylim(2, 8)
for unused in axes[1:, 0]:
    unused.remove()
figure.savefig("paper_cluster.png", dpi=80)
