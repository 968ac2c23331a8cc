"""
Spectra
=======

The spectra of both kinds of electron in the cluster.
"""

import yt_cosmocr as cr

plasma = cr.Plasma(magnetic_field=cr.PlasmaBeta(100))
run = cr.evolve(cr.sample_series(), output="cosmic_rays", plasma=plasma)

sphere = run[-1].sphere("max", (3, "Mpc"))
axes = None
for species in ("primary_electron", "secondary_electron"):
    axes = run.spectrum(sphere, species).plot(axes, label=species.replace("_", " ") + "s")
axes[0].set_ylabel("electrons in each bin (cm$^{-3}$)")
axes[0].figure.savefig("spectra.png")
