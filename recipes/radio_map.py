"""
Radio maps
==========

Radio maps at two frequencies, seen at redshift 0.05, and their spectral index.
"""

import matplotlib.pyplot as plt

import yt_cosmocr as cr

plasma = cr.Plasma(magnetic_field=cr.PlasmaBeta(100))
run = cr.evolve(cr.sample_series(), output="cosmic_rays", plasma=plasma)

view = {"redshift": 0.05, "center": "max", "beam": (20, "arcmin"), "resolution": 256}
low, high = (cr.radio_map(run[-1], (f, "MHz"), **view) for f in (50, 150))
figure, axes = plt.subplots(1, 2, figsize=(12, 4.8), layout="constrained")
high.plot(axes[0]).set_title("150 MHz")
index = cr.spectral_index_map(low, high, threshold=1e-5 * high.image.max())
index.plot(axes[1], vmin=0.9, vmax=1.5, cmap="Spectral_r").set_title("50 to 150 MHz")
figure.savefig("radio_map.png")
high.write_fits("radio_map.fits", overwrite=True)
