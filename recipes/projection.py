"""
Projection
==========

The protons' slope, averaged by their energy along a line of sight off the axes.
"""

import yt

import yt_cosmocr as cr

plasma = cr.Plasma(magnetic_field=cr.PlasmaBeta(100))
run = cr.evolve(cr.sample_series(), output="cosmic_rays", plasma=plasma)

field = ("gas", "cr_proton_log_slope")
plot = yt.ProjectionPlot(
    run[-1],
    [1, 2, 3],
    field,
    weight_field=("gas", "cr_proton_energy_density"),
    buff_size=(200, 200),
)
plot.set_zlim(field, 3.9, 4.5)
plot.save("projection.png")
