"""
Shocks
======

Shock Mach numbers, with the gas flow that makes them.
"""

import yt

import yt_cosmocr as cr

plasma = cr.Plasma(magnetic_field=cr.PlasmaBeta(100))
run = cr.evolve(cr.sample_series(), output="cosmic_rays", plasma=plasma)

field = ("gas", "shock_mach_number")
plot = yt.SlicePlot(run[-1], "z", field, center="max")
plot.set_log(field, True).set_zlim(field, 1.5, 100).set_cmap(field, "plasma")
plot.annotate_velocity(factor=32, color="grey")
plot.save("shock_map.png")
