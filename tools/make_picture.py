"""Draw the README's picture, docs/images/cluster.png, from a glob of cosmological snapshots."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm

import yt_cosmocr as cr

ds = cr.evolve(sys.argv[1], plasma=cr.Plasma(magnetic_field=cr.PlasmaBeta(100)), keep=[-1])[-1]
centre = ds.find_max(("gas", "density"))[1]
panels = {
    "gas density (g/cm$^3$)": (("gas", "density"), 2.3, "bone"),
    "cosmic-ray proton pressure (dyn/cm$^2$)": (("gas", "cr_proton_pressure"), 5, "inferno"),
    "150 MHz emissivity (erg/s/cm$^3$/Hz)": (
        cr.add_synchrotron_fields(ds, (150, "MHz"))[0],
        7,
        "cubehelix",
    ),
}
figure, axes = plt.subplots(1, 3, figsize=(12, 4.6), layout="constrained")
for panel, (label, (field, decades, colours)) in zip(axes, panels.items(), strict=True):
    projection = ds.proj(field, "z", ("index", "ones"), centre)
    mean = projection.to_frb((1, "unitary"), 64, periodic=True)[field].d
    norm = LogNorm(mean.max() / 10**decades, mean.max())
    image = panel.imshow(
        np.maximum(mean, norm.vmin),
        colours,
        norm,
        interpolation="bicubic",
        interpolation_stage="rgba",
        origin="lower",
    )
    panel.set_axis_off()
    figure.colorbar(image, location="bottom", label=label, shrink=0.9, pad=0.01)
figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "cluster.png", dpi=80)
