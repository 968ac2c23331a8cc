"""
Phase plot
==========

The protons' energy density in the plane of gas density and temperature.
"""

import yt

import yt_cosmocr as cr

plasma = cr.Plasma(magnetic_field=cr.PlasmaBeta(100))
run = cr.evolve(cr.sample_series(), output="cosmic_rays", plasma=plasma)

field = ("gas", "cr_proton_energy_density")
shocked = run[-1].all_data().include_above(("gas", "temperature"), 1e4)
plot = yt.PhasePlot(
    shocked,
    ("gas", "density"),
    ("gas", "temperature"),
    field,
    weight_field=("index", "cell_volume"),
    x_bins=40,
    y_bins=40,
)
plot.set_log(field, True).set_zlim(field, 1e-19, 1e-13)
plot.save("phase_plot.png")
