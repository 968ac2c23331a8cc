"""
Gamma-ray map
=============

Photons from pion decay between 0.5 and 200 GeV.
"""

import yt_cosmocr as cr

plasma = cr.Plasma(magnetic_field=cr.PlasmaBeta(100))
run = cr.evolve(cr.sample_series(), output="cosmic_rays", plasma=plasma)

ds = run[-1]
energy, photons = cr.add_gamma_ray_fields(ds, (0.5, "GeV"), (200, "GeV"))
sky = cr.surface_brightness(ds, photons, center="max", distance=(200, "Mpc"), beam=(0.3, "degree"))
sky.plot().figure.savefig("gamma_ray_map.png")
