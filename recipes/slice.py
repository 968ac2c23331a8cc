"""
Slice
=====

A slice of proton pressure through the densest cell.
"""

import yt

import yt_cosmocr as cr

plasma = cr.Plasma(magnetic_field=cr.PlasmaBeta(100))
run = cr.evolve(cr.sample_series(), output="cosmic_rays", plasma=plasma)

field = ("gas", "cr_proton_pressure")
plot = yt.SlicePlot(run[-1], "z", field, center="max")
plot.set_log(field, True).set_zlim(field, 1e-19, 2e-14)
plot.set_cmap(field, "inferno").set_background_color(field)
plot.save("slice.png")
