"""
Radial profile
==============

Cosmic-ray over thermal pressure around the cluster.
"""

import yt

import yt_cosmocr as cr

plasma = cr.Plasma(magnetic_field=cr.PlasmaBeta(100))
run = cr.evolve(cr.sample_series(), output="cosmic_rays", plasma=plasma)

radius = ("index", "radius")
ratio = ("gas", "cr_pressure_ratio")
sphere = run[-1].sphere("max", (6, "Mpc"))
# Weighting by the thermal pressure gives the ratio of the two pressures' sums in each shell.
profile = yt.create_profile(
    sphere,
    radius,
    ratio,
    n_bins=6,
    weight_field=("gas", "pressure"),
    units={radius: "Mpc"},
    extrema={radius: (-0.5, 5.5)},
    logs={radius: False, ratio: False},
)
plot = yt.ProfilePlot.from_profiles(profile)
plot.set_log(ratio, False).set_ylim(ratio, 0, 0.5)
plot.save("radial_profile.png")
