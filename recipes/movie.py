"""
Movie
=====

An animated GIF of the cosmic-ray pressure, projected, from every third snapshot.
"""

import matplotlib.pyplot as plt
from matplotlib.animation import ArtistAnimation
from matplotlib.colors import LogNorm

import yt_cosmocr as cr

plasma = cr.Plasma(magnetic_field=cr.PlasmaBeta(100))
run = cr.evolve(cr.sample_series(), output="cosmic_rays", plasma=plasma)

field = ("gas", "cr_pressure")
frames = []
figure, axes = plt.subplots(layout="constrained")
for ds in run[2::3]:
    mean = ds.proj(field, "z", weight_field=("index", "ones")).to_frb((1, "unitary"), 128)[field]
    image = axes.imshow(mean.d + 1e-30, norm=LogNorm(1e-19, 1e-14), cmap="magma", origin="lower")
    frames.append([image, axes.text(4, 4, f"z = {abs(ds.current_redshift):.2f}", color="white")])
axes.set_axis_off()
figure.colorbar(image, label="mean cosmic-ray pressure (dyn/cm$^2$)")
ArtistAnimation(figure, frames, interval=400).save("movie.gif", writer="pillow")
